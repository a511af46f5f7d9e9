"""Reads soil profile files. This needs no numpy."""

from turnout.readers.soil.reader import read_soil_profile, shipped_soil_profiles

__all__ = ["read_soil_profile", "shipped_soil_profiles"]
