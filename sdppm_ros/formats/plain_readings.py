"""The ROS messages that carry a plain sensor's reading, and the field that holds it."""

from typing import Any

_NUMBERS = ("Float32", "Float64", *(f"{u}Int{bits}" for u in ("", "U") for bits in (8, 16, 32, 64)))
PLAIN_FIELDS = {
    **{f"std_msgs/msg/{name}{many}": "data" for name in _NUMBERS for many in ("", "MultiArray")},
    "sensor_msgs/msg/FluidPressure": "fluid_pressure",
    "sensor_msgs/msg/Illuminance": "illuminance",
    "sensor_msgs/msg/Range": "range",
    "sensor_msgs/msg/RelativeHumidity": "relative_humidity",
    "sensor_msgs/msg/Temperature": "temperature",
}


def is_in_range(message: Any) -> bool:
    """Whether a Range lies within its own limits. Other types, and unset limits, always do."""
    least, most = getattr(message, "min_range", 0.0), getattr(message, "max_range", 0.0)
    return not most or bool(least <= message.range <= most)
