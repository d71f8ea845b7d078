"""What runs a machine in the real world: MQTT, the clocks and the store."""
