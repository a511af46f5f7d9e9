"""What an installer does before the gateway runs: find devices, read them, and try each output."""
