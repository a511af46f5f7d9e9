"""How long a year's trend of one plot takes over HTTP, in the reference district's database."""

import contextlib
import sqlite3
import statistics
import tempfile
import time
from pathlib import Path

import httpx

from tests.support.programs import Bench, free_port
from turnout.config.loader import SITES

_SERIES = "WITH RECURSIVE n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n WHERE i < :count - 1) "
_HOURLY = """REPLACE INTO hourly_readings
SELECT :end - 3600 * i, id, 1, i % 30, 30, 60, 0 FROM points CROSS JOIN n"""
_RAW = """REPLACE INTO readings
SELECT :end - 60 * (:count - i), id, i % 30, 'good' FROM n CROSS JOIN points"""
_JOBS = """INSERT INTO jobs (id, plot, source, phase, who, reason, outcome, planned_m3,
delivered_m3, metered, queued_at, started_at, deadline_at, time, text)
SELECT 1000 + i, 'paddy-1a', 'canal', 'done', 'policy', '', 'target',
1, 1, 0, 0, :end - 86400 * i, 0, :end - 86400 * i + 3600, '' FROM n"""


def fill(path, end):
    """A year of hourly figures and two days of readings for every point, and a fill a day."""
    with contextlib.closing(sqlite3.connect(path)) as db, db:
        for statement, count in ((_HOURLY, 8784), (_RAW, 2880), (_JOBS, 366)):
            db.execute(_SERIES + statement, {"end": end, "count": count})
        return db.execute("SELECT count(*) FROM hourly_readings").fetchone()[0]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        bench, port = Bench(Path(folder)), free_port()
        text = (SITES / "changhua.toml").read_text().replace("15030", str(free_port()))
        bench.site.write_text(f"{text}\n[console]\nport = {port}\n")
        try:
            bench.simulate()
            bench.run().stop()
            print(f"{fill(bench.data / 'turnout.db', time.time() // 3600 * 3600):,} hourly rows")
            bench.run()
            with httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False) as web:
                for days in (366, 1):
                    replies = [
                        web.get(f"/api/v1/trend?plot=paddy-1a&days={days}") for _ in range(20)
                    ]
                    times_ms = [1000 * reply.elapsed.total_seconds() for reply in replies]
                    steps = sum(value is not None for value in replies[0].json()["values"])
                    median_ms, worst_ms = statistics.median(times_ms), max(times_ms)
                    print(f"{days} days, {steps} steps: {median_ms:.0f} ms, worst {worst_ms:.0f}")
        finally:
            with contextlib.redirect_stdout(None):
                bench.close()
