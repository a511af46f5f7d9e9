"""The installer's tools: find and read devices, try outputs, simulate, replay and deploy."""
