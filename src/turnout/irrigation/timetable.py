"""Canal turns, pumping windows and seasons. Times are the site's local time, without a zone."""

from collections.abc import Iterable
from datetime import date, datetime, time, timedelta


def turn_end(start: datetime, days: float, every_days: float, local: datetime) -> datetime | None:
    """Return when the turn that covers `local` ends, or None between turns."""
    if local < start:
        return None
    into = (local - start) % timedelta(days=every_days)
    length = timedelta(days=days)
    return local - into + length if into < length else None


def next_start(start: datetime, every_days: float, local: datetime) -> datetime:
    """Return when the first turn after `local` starts."""
    period = timedelta(days=every_days)
    return start if local < start else local + period - (local - start) % period


def in_window(opens: time, closes: time, local: time) -> bool:
    """Return whether a time of day is in a window, which may run across midnight."""
    if opens < closes:
        return opens <= local < closes
    return local >= opens or local < closes


def season_start(starts: Iterable[tuple[int, int]], today: date) -> date:
    """Return the latest of the yearly (month, day) dates that is not after today."""
    dates = (date(year, *start) for start in starts for year in (today.year - 1, today.year))
    return max(day for day in dates if day <= today)
