"""Reads files as people save them: text in any encoding, TOML, tables, weather and soil."""
