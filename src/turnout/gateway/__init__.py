"""The running program: control, its store, its uplink and the command line."""
