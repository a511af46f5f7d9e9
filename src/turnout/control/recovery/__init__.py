"""Carries the state over a restart, a reload of the site file, or a restored backup."""
