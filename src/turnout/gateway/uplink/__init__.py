"""The MQTT uplink, which sends telemetry and events, and takes commands and district orders."""
