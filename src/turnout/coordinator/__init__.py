"""Many gateways on one canal: the coordinator, and a site's end of the exchange."""
