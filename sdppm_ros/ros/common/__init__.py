"""What every node uses: conversions, parameters, frames, QoS and processes."""
