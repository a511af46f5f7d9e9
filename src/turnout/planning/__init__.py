"""Studies made at a desk, and their reports: districts, seasons and seepage.

Nothing here talks to a device. The modules at this level serve every study. Within a study, `data`
modules give the results for programs, and `report` and `summary` modules word them for people.
"""
