"""The demo over DDS."""
