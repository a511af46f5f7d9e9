"""Finds weather readings that are possible, but more likely an instrument's fault."""

from datetime import date, timedelta
from statistics import median

from turnout.readers.weather.record import Record, Series, runs, spans

_SPIKE_C = 15
_STUCK_MM = 0.5
_STUCK_DAYS = 5
_WET_DAY_MM = 10
_BRISK_PAN_MM = 2  # where the usual day is below this, a week near zero is only winter


def spiked_days(record: Record) -> set[date]:
    """Return the days with a temperature far from both neighbours, or a low above the high."""
    highs, lows = record.series["tmax"], record.series["tmin"]
    crossed = {day for day in highs.keys() & lows.keys() if lows[day] > highs[day]}
    return crossed | _spikes(highs) | _spikes(lows)


def stuck_pan_days(record: Record) -> set[date]:
    """Return the days in runs when the pan read nearly zero, without heavy rain to explain it."""
    pan_mm, rain_mm = record.series["pan"], record.series["rain"]
    if not pan_mm or median(pan_mm.values()) < _BRISK_PAN_MM:
        return set()
    still = (d for d, mm in pan_mm.items() if mm <= _STUCK_MM and rain_mm.get(d, 0) < _WET_DAY_MM)
    return {day for run in runs(still) if len(run) >= _STUCK_DAYS for day in run}


def doubts(record: Record, within: list[date]) -> list[str]:
    """Return notes for the user on the doubtful readings among the days `within`."""
    notes = []
    if spiked := spiked_days(record).intersection(within):
        notes.append(f"Temperature looks faulty on {spans(spiked)}; no ET is computed from it.")
    if stuck := stuck_pan_days(record).intersection(within):
        notes.append(
            f"The pan may have stuck near 0 on {spans(stuck)}. "
            "These readings are used; empty their cells to have them filled."
        )
    return notes


def _spikes(degrees: Series) -> set[date]:
    found = set()
    for day, value in degrees.items():
        jumps = [value - degrees.get(day + timedelta(step), value) for step in (-1, 1)]
        if min(jumps) > _SPIKE_C or max(jumps) < -_SPIKE_C:
            found.add(day)
    return found
