"""The Modbus TCP server, through which a SCADA master reads the site and gives commands."""
