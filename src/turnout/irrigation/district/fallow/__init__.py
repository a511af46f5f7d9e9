"""Computes the water that fallow land releases at the head (Su, Tsai and Kang). Needs numpy."""
