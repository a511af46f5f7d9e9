"""Times the whole `turnout district demand` command, from start-up to a stored SQLite file."""

import resource
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

from benchmarks.districts import write_district


def timed(command):
    """Run a command, and return the seconds that it took by the clock and of CPU."""

    def cpu_s():
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    wall_s, before_s = time.perf_counter(), cpu_s()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - wall_s, cpu_s() - before_s


if __name__ == "__main__":
    for scale in (1, 10):
        with tempfile.TemporaryDirectory() as temporary:
            folder = write_district(temporary, 1624 * scale, 2125 * scale)
            stored = Path(temporary) / "demand.db"
            command = [sys.executable, "-m", "turnout", "district", "demand", folder]
            command += ["--start", "2027-01-01", "--by", "station", "--sqlite", stored]
            wall_s, cpu_s = min(timed(command) for _ in range(3))
            with closing(sqlite3.connect(stored)) as database:
                counts = (
                    f"(SELECT count(*) FROM demand_{t}_flows)" for t in ("block", "canal", "unit")
                )
                (rows,) = database.execute(f"SELECT {' + '.join(counts)}").fetchone()
            peak_mb = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
            print(
                f"{1624 * scale:,} blocks, {2125 * scale:,} canals, {rows:,} rows: "
                f"{wall_s:.2f} s, {cpu_s:.2f} s of CPU, {peak_mb:.0f} MB"
            )
