"""The MQTT uplink: telemetry and events out, commands in."""
