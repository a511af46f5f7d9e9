"""The district folder: canals, blocks, wells and calendars, from CSV or xlsx."""

from turnout.planning.district.files.reader import DistrictFiles, load_district, read_district

__all__ = ["DistrictFiles", "load_district", "read_district"]
