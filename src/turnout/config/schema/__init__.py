"""The tables and keys that a site file may hold, with their defaults and limits."""
