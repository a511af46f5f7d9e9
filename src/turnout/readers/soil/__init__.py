"""Soil profile files. Reading one needs no numpy."""

from turnout.readers.soil.reader import read_soil_profile, shipped_soil_profiles

__all__ = ["read_soil_profile", "shipped_soil_profiles"]
