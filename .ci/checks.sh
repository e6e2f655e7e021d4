# The checks that .ci/run runs, each from the top of the checkout. $WORK is a scratch folder.

# A copy of the files that git knows or would add, so that builds share no folder with each other.
copy_checkout() {
    mkdir -p "$1"
    git ls-files -z --cached --others --exclude-standard |
        tar --create --null --ignore-failed-read --files-from - | tar --extract --directory "$1"
}

build_wheel() {
    copy_checkout "$WORK/source"
    .venv/bin/python -m pip wheel --quiet --no-deps --wheel-dir "$WORK" "$WORK/source"
    WHEEL=$(echo "$WORK"/*.whl)
}

# usage: test_on NAME PYTHON_VERSION PACKAGES PYTEST_ARGUMENTS...
test_on() {
    local venv=$WORK/$1 version=$2 packages=$3
    shift 3
    micromamba create --quiet --yes --prefix "$venv-python" -c conda-forge "python=$version"
    "$venv-python/bin/python" -m venv "$venv"
    xargs "$venv/bin/python" -m pip install --quiet "$WHEEL[test]" <<<"$packages"
    "$venv/bin/python" -m pytest -q -p no:cacheprovider --ignore test/gazebo "$@"
}

# usage: runs_the_readme REQUIREMENT OVER_DDS
runs_the_readme() (
    checkout=$PWD
    cd "$(mktemp --directory --tmpdir="$WORK")"
    "$WORK/user/bin/python" -m pip install --quiet "$1"
    "$WORK/user/bin/sdppm" demo --json --time-limit 1 >demo.json
    "$WORK/user/bin/sdppm" init "$checkout/config/examples/ponds.csv" -o site.yaml
    "$WORK/user/bin/sdppm" plan site.yaml -o plan.json --plot plan.png --time-limit 1
    "$WORK/user/bin/sdppm" export plan.json -o mission.plan
    "$WORK/user/bin/python" -m pip uninstall --quiet --yes sdppm_ros
    python3 -c '
import json, sys
demo = json.load(open("demo.json"))
print("planned", demo["planned_cost"], "achieved", demo["achieved_cost"])
assert abs(demo["achieved_cost"] / demo["planned_cost"] - 1) < 0.1
assert demo["over_dds"] == json.loads(sys.argv[1])' "$2"
)

check_lint() { make lint VENV=.venv; }

check_kilted() { make test VENV=.venv JOBS=2 ARGS="-q --durations=10"; }

check_browser() {
    local apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq)
    [ "$(id -u)" = 0 ] || apt=(sudo --non-interactive "${apt[@]}")
    if ! command -v chromium >/dev/null; then
        "${apt[@]}" update
        "${apt[@]}" install --yes --no-install-recommends chromium fonts-dejavu-core >/dev/null
    fi
    make test-browser VENV=.venv ARGS=-q
}

check_gazebo() { make test-gazebo ARGS="-rP --durations=5"; } # -rP shows the costs achieved

# The versions that Ubuntu 24.04 ships, with the Jazzy wheels. They lie between Humble's and the
# newest, which both test the core, so only EVERY_TEST does that here too.
check_jazzy() {
    local some=(test/ros -m "not slow and not sourced")
    [ -z "${EVERY_TEST:-}" ] || some=()
    test_on jazzy 3.12 "numpy==1.26.4 scipy==1.11.4 ros-rclpy[fastrtps]==7.1.6
        ros-std-srvs==5.3.6 $(echo ros-{nav,visualization,diagnostic,sensor,trajectory}-msgs==5.3.6)" \
        "${some[@]}"
}

# The versions that Ubuntu 22.04 ships. There are no Humble wheels, so this tests the core alone.
check_humble() {
    local some=(-m "not slow and not browser")
    [ -z "${EVERY_TEST:-}" ] || some=()
    test_on humble 3.10 "numpy==1.21.5 scipy==1.8.0 matplotlib==3.5.1 pillow==9.0.1" \
        --ignore test/ros "${some[@]}"
}

check_colcon() {
    local checkout=$PWD site
    python3 -m venv "$WORK/colcon"
    "$WORK/colcon/bin/python" -m pip install --quiet colcon-ros colcon-bash \
        colcon-python-setup-py colcon-recursive-crawl
    copy_checkout "$WORK/workspace/src/sdppm_ros"
    cd "$WORK/workspace"
    "$WORK/colcon/bin/colcon" build
    set +u
    source install/setup.bash
    cd install/sdppm_ros
    test -f share/ament_index/resource_index/packages/sdppm_ros
    test -x lib/sdppm_ros/sdppm_node
    test -x lib/sdppm_ros/follower_node
    for folder in launch config worlds; do
        diff --recursive --exclude __pycache__ "$checkout/$folder" "share/sdppm_ros/$folder"
    done
    # The built command, with only its dependencies borrowed from the checkout's environment.
    site=$(echo "$checkout"/.venv/lib/python*/site-packages)
    PYTHONPATH=$PYTHONPATH:$site lib/sdppm_ros/sdppm plan --iterations 1 \
        share/sdppm_ros/config/scenarios/paper3.yaml
}

# Outside the checkout: a git URL without ROS, and then the wheel with it.
check_installs() {
    python3 -m venv "$WORK/user"
    runs_the_readme "git+file://$PWD" false
    runs_the_readme "$WHEEL[ros]" true
}

# Every dependency resolves to a wheel for a Jetson or a Raspberry Pi on Ubuntu 22.04 and 24.04.
check_aarch64() {
    for stack in 3.10:1.21.5 3.12:1.26.4; do
        .venv/bin/python -m pip download --quiet --only-binary :all: \
            --dest "$WORK/aarch64" --python-version "${stack%:*}" \
            --platform=manylinux2014_aarch64 --platform=manylinux_2_{17..35}_aarch64 \
            "$WHEEL" "numpy==${stack#*:}"
    done
}
