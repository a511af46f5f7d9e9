"""Planning: the science run on a site file, away from any wire."""
