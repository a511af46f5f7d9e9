"""Simulates a season on a site file, and reports where its water came from and went."""
