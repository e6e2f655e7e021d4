"""The ROS messages that carry a plain sensor's reading, and the field that holds it."""

_NUMBERS = ("Float32", "Float64", *(f"{u}Int{bits}" for u in ("", "U") for bits in (8, 16, 32, 64)))
PLAIN_FIELDS = {
    **{f"std_msgs/msg/{name}{many}": "data" for name in _NUMBERS for many in ("", "MultiArray")},
    "sensor_msgs/msg/FluidPressure": "fluid_pressure",
    "sensor_msgs/msg/Illuminance": "illuminance",
    "sensor_msgs/msg/Range": "range",
    "sensor_msgs/msg/RelativeHumidity": "relative_humidity",
    "sensor_msgs/msg/Temperature": "temperature",
}
