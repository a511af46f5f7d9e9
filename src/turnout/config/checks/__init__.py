"""Errors and warnings that show only when the site file is read as a whole."""
