"""Decides what to believe of the sensors. It runs early in each scan, and all decisions use it."""
