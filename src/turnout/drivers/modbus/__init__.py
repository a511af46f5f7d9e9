"""The driver for field devices on Modbus TCP, RTU and RTU-over-TCP."""
