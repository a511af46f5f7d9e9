"""Talks to field devices over Modbus and MQTT: reads their points, and writes their outputs.

Start reading at `bank.Drivers`, which holds a driver for each of a site's links.
"""
