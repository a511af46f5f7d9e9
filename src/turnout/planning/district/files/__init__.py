"""Reads a district's canals, blocks, wells and calendars from CSV or xlsx files.

Nothing here may import numpy, since `turnout.api.load_district` works without it.
"""

from turnout.planning.district.files.reader import DistrictFiles, load_district, read_district

__all__ = ["DistrictFiles", "load_district", "read_district"]
