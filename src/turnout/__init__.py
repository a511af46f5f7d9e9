"""Turnout: an irrigation gateway that uses canal water first."""
