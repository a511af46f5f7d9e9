"""MQTT sensors and actuators."""
