"""The site file: its schema, its loader, and the checks on it."""
