"""The Sparkplug B 3.0 edge node, which offers the site to a SCADA host through an MQTT broker."""
