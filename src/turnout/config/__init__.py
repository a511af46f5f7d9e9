"""The site file: the tables that it may hold, how it is loaded, and the checks on it."""
