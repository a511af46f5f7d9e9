"""Offers the site to a SCADA system: one list of tags, served over Modbus TCP or Sparkplug B."""
