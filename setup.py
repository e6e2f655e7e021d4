"""Builds sdppm_ros for both colcon (ament_python) and pip."""

from pathlib import Path

from setuptools import find_packages, setup

NAME = "sdppm_ros"
MESSAGES = ("nav", "visualization", "diagnostic", "sensor", "trajectory")


def shared(*folders):
    """Every file under the folders, to be installed in the same layout under share/."""
    files = (path for folder in folders for path in sorted(Path(folder).rglob("*.*")))
    return [(f"share/{NAME}/{path.parent}", [str(path)]) for path in files if path.suffix != ".pyc"]


setup(
    name=NAME,
    version="0.3.0",
    description="Persistent monitoring: periodic paths with the least estimation error",
    long_description=Path("README.md").read_text(encoding="utf-8"),
    long_description_content_type="text/markdown",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={
        NAME: ["py.typed", *(f"tools/report/run/*.{kind}" for kind in ("html", "js", "css"))]
    },
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        *shared("config", "launch", "worlds"),
    ],
    install_requires=[
        "charset-normalizer>=3.0",
        "clarabel>=0.6",
        "cvxpy>=1.4",
        "defusedxml>=0.7",
        "matplotlib>=3.5",
        "numba>=0.57,!=0.58.0,<0.69",  # 0.58.0 installs beside NumPy 1.21, and then refuses it
        "numpy>=1.21",
        "openpyxl>=3.0",
        "osqp>=0.6.2",
        "pillow>=9.0",
        "plotly>=5.15",
        "pydantic>=2",
        "pymap3d>=2.7",
        "python-dateutil>=2.8",
        "pyyaml>=5.4",
        "scipy>=1.8",
        "scs>=3.2",
        "shapely>=2.0",
        "threadpoolctl>=3.1",
        "tqdm>=4.57",
        "transforms3d>=0.4.2",
    ],
    extras_require={
        "bags": ["rosbags>=0.11.9"],
        "gis": ["pyogrio>=0.7", "pyproj>=3.3"],
        "mavlink": ["pymavlink>=2.4.37", "pyserial>=3.4", "pyulog>=1.0"],
        "ros": [
            "ros-rclpy[fastrtps]==9.1.2",
            "ros-std-srvs==5.5.1",
            *(f"ros-{kind}-msgs==5.5.1" for kind in MESSAGES),
        ],
        "test": [
            "filterpy",
            "hypothesis",
            "pymavlink",
            "pyogrio",
            "pyproj",
            "pyserial",
            "pytest>=7",
            "pytest-timeout",
            "pytest-xdist>=3.2",
            "pyulog",
            "rosbags>=0.11.9",
        ],
        "lint": [
            "mypy==2.5.0",
            "ruff==0.17.8",
            "types-defusedxml",
            "types-openpyxl",
            "types-python-dateutil",
            "types-pyyaml",
            "types-tqdm",
        ],
    },
    entry_points={
        "console_scripts": [
            "sdppm = sdppm_ros.tools.cli.main:main",
            "follower_node = sdppm_ros.ros.follower_node:main",
            "gazebo_autopilot = sdppm_ros.ros.gazebo_autopilot:main",
            "gazebo_bridge = sdppm_ros.ros.gazebo_bridge:main",
            "gazebo_world = sdppm_ros.simulation.gazebo_world:main",
            "mavlink_bridge = sdppm_ros.ros.mavlink_bridge:main",
            "rviz = sdppm_ros.ros.rviz:main",
            "sdppm_node = sdppm_ros.ros.sdppm_node:main",
            "simulator_node = sdppm_ros.ros.simulator_node:main",
        ]
    },
    zip_safe=False,
)
