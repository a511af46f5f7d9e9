"""The driver for sensors and actuators on MQTT, and the client that the uplink shares with it."""
