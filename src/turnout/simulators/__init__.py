"""A field with physics, and its devices, served over the real protocols."""
