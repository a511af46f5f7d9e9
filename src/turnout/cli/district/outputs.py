"""Writes the result files of the district's planning commands."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from turnout.cli.progress import working
from turnout.planning import result_files
from turnout.planning.district import maps
from turnout.planning.results import ResultTables
from turnout.readers.problems import input_error

MAX_ROWS = 40


@dataclass(frozen=True)
class Outputs:
    """The files that the user asked for, and the map to add results to."""

    csv: Path | None
    sqlite: Path | None
    html: Path | None
    geojson: Path | None
    geometry: Path | None
    join_on: str | None

    def __post_init__(self) -> None:
        if bool(self.geojson) != bool(self.geometry) or (self.join_on and not self.geometry):
            mend = "give your map as --geometry FILE, and the file to write as --geojson FILE"
            raise input_error("--geojson", "needs both a map to read and a file to write", mend)
        if self.geojson and self.geometry and self.geojson.resolve() == self.geometry.resolve():
            raise input_error("--geojson", "would replace your own map", "name another file")

    def write(
        self,
        notes: list[str],
        tables: Callable[[], ResultTables],
        layers: Callable[[], maps.Layers],
        report: Callable[[], str],
    ) -> None:
        """Build and write only what was asked for. Joining the map adds to `notes`."""
        with working("Writing the results"):
            if self.geometry and self.geojson:
                text, more = maps.joined(self.geometry, layers(), self.join_on)
                result_files.write_text(self.geojson, text)
                notes += more
            built = tables() if self.sqlite or self.csv else {}
            if self.sqlite:
                result_files.write_sqlite(self.sqlite, built)
            if self.csv:
                result_files.write_csv_folder(self.csv, built)
            if self.html:
                result_files.write_text(self.html, report())
