"""Simulates a site's fields and devices, and serves them over the real protocols."""
