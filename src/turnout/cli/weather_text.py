"""What `turnout weather` prints, as text or as JSON."""

from collections.abc import Iterator
from datetime import date
from itertools import groupby
from typing import Any

from turnout.readers.weather.doubts import doubts
from turnout.readers.weather.quantities import QUANTITIES, WATER
from turnout.readers.weather.record import Record, Series, spans
from turnout.readers.weather.reference_et import computed_et0_mm

Document = dict[str, Any]
_TITLES = {"rain_mm": "rain", "pan_mm": "pan", "et0_mm": "ET0", "computed_et0_mm": "computed ET0"}


def weather_document(record: Record) -> Document:
    """Return how a weather record was read, with its notes and its days, as plain data."""
    dates, computed = record.dates, computed_et0_mm(record)
    notes = [*record.notes, *doubts(record, dates)]
    for name in (name for name in WATER if name in record.columns):
        if gaps := [day for day in dates if day not in record.series[name]]:
            notes.append(f'"{record.columns[name].label}" has no value on {spans(gaps)}.')
    columns = {name: {"heading": c.label, "unit": c.unit} for name, c in record.columns.items()}
    return {
        "read_as": {
            "form": record.form,
            "step_s": record.step_s,
            "columns": columns,
            "unused": record.unused,
        },
        "station": record.station._asdict(),
        "notes": notes,
        "days": [_day(record, computed, day) for day in dates],
    }


def _day(record: Record, computed: dict[str, Series], day: date) -> Document:
    method = next((method for method, et0_mm in computed.items() if day in et0_mm), None)
    shown = (name for name in QUANTITIES if name in WATER or name in record.columns)
    return {
        "date": day.isoformat(),
        **{QUANTITIES[name].key: record.series[name].get(day) for name in shown},
        "computed_et0_mm": round(computed[method][day], 2) if method else None,
        "computed_by": method,
    }


def weather_lines(document: Document, *, daily: bool) -> Iterator[str]:
    """Yield the lines that show a `weather_document`, with totals by month or by day."""
    days, read_as = document["days"], document["read_as"]
    step = "a day" if read_as["step_s"] == 86_400 else f"every {read_as['step_s'] / 60:g} minutes"
    yield f"The file was read as {read_as['form']}, with a row {step}."
    yield f"It runs from {days[0]['date']} to {days[-1]['date']}."
    for name, column in read_as["columns"].items():
        yield f'  {name:<12} "{column["heading"]}", in {column["unit"]}'
    if read_as["unused"]:
        yield f"These columns are not used: {', '.join(read_as['unused'])}."
    if methods := sorted({day["computed_by"] for day in days} - {None}, reverse=True):
        latitude_deg = document["station"]["latitude_deg"]
        how = f"by {', or else '.join(methods)}, at latitude {latitude_deg:.2f}"
        yield f"Reference evapotranspiration (ET0) is computed {how}."
    yield ""
    yield from _table(days, len("2015-03-01") if daily else len("2015-03"))
    if document["notes"]:
        yield ""
        yield from document["notes"]


def _table(days: list[Document], date_width: int) -> Iterator[str]:
    keys = [key for key in _TITLES if any(day[key] is not None for day in days)]
    yield ("mm".ljust(date_width) + "".join(f"{_TITLES[key]:>12}{'':13}" for key in keys)).rstrip()
    for period, group in groupby(days, lambda day: day["date"][:date_width]):
        within = list(group)
        yield (period + "".join(_total([day[key] for day in within]) for key in keys)).rstrip()


def _total(values: list[float | None]) -> str:
    known = [value for value in values if value is not None]
    if not known:
        return f"{'-':>12}{'':13}"
    gaps = f" ({len(values) - len(known)} missing)" if None in values else ""
    return f"{sum(known):12.1f}{gaps:<13}"
