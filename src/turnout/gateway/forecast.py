"""Keeps the latest rain forecast. Control never waits for it, even if its source hangs or errs."""

import asyncio
import math
import threading
import time
from datetime import date
from pathlib import Path

from turnout.messages import Message
from turnout.readers.problems import input_error
from turnout.readers.text import read_text

MAX_FORECAST_BYTES = 1_000_000
TIMEOUT_S = 20.0
USABLE_S = 12 * 3600


def read_forecast(source: str) -> dict[date, float]:
    """Read an Open-Meteo forecast from a file or a web address, and return mm of rain by day.

    This blocks. Errors leave out the address, since it may hold a key.
    """
    import http.client  # most sites have no forecast, and need not load these
    import urllib.request

    from turnout.readers.weather import parse_open_meteo

    if not source.startswith(("http://", "https://")):
        return parse_open_meteo(read_text(Path(source), MAX_FORECAST_BYTES).text, source)
    try:
        with urllib.request.urlopen(source, timeout=TIMEOUT_S) as reply:
            data = reply.read(MAX_FORECAST_BYTES)
    except (OSError, ValueError, http.client.HTTPException) as error:
        cause = error if isinstance(error, OSError) else type(error).__name__
        raise input_error(
            "the forecast", f"cannot be fetched ({cause})", "check its address"
        ) from None
    return parse_open_meteo(data.decode(errors="replace"), "the forecast")


class Forecast:
    """Reads the forecast every `every_s`, on a separate thread, and keeps the last good one."""

    def __init__(self, source: str, every_s: float, before: "Forecast | None" = None) -> None:
        """Start with the forecast of `before`, if that came from the same source."""
        self._source = source
        self._every_s = every_s
        self._latest: tuple[float, dict[date, float]] = (-math.inf, {})
        self._error: str | None = None
        if before and before._source == source:
            self._latest = before._latest

    @property
    def rain_mm(self) -> dict[date, float]:
        """The rain that is expected on each day. It is empty once the forecast is too old."""
        read_s, rain_mm = self._latest
        return rain_mm if time.monotonic() - read_s < USABLE_S + self._every_s else {}

    @property
    def trouble(self) -> Message | None:
        """The text of the forecast's alarm, while its source is failing."""
        if not self._error:
            return None
        return Message("forecast.alarm", "There is no new forecast ({detail}).", detail=self._error)

    async def run(self) -> None:
        """Keep reading the forecast until cancelled."""
        reader = None
        while True:
            if reader and reader.is_alive():
                self._error = Message("forecast.no-answer", "its source does not answer")
            else:  # a daemon, so that a source that hangs cannot hold up the exit either
                reader = threading.Thread(target=self._read, name="forecast", daemon=True)
                reader.start()
            await asyncio.sleep(self._every_s)

    def _read(self) -> None:
        try:
            self._latest, self._error = (time.monotonic(), read_forecast(self._source)), None
        except Exception as error:  # whatever it is, it becomes an alarm
            self._error = str(error)
