"""The district's program, which shares one canal's water among many gateways."""
