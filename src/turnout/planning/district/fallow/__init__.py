"""Chooses the land to leave fallow in a drought, and compares that with random choices."""
