"""Gives every day a pan evaporation, and says where each came from."""

from collections.abc import Sequence
from datetime import date

from turnout.readers.weather.doubts import stuck_pan_days
from turnout.readers.weather.record import Record, Series, spans
from turnout.readers.weather.reference_et import PENMAN_MONTEITH, computed_et0_mm

USUAL_PAN_COEFFICIENT = 0.75
_DAYS_TO_FIT = 30
# Wider than a pan's own range, since the fit also takes up the bias of Hargreaves's formula.
_CREDIBLE_COEFFICIENTS = (0.35, 1.5)


def filled_pan_mm(
    record: Record,
    dates: Sequence[date],
    coefficient: float | None,
    climate_pan_mm_day: Sequence[float],
) -> tuple[Series, list[str]]:
    pan_mm = {day: record.series["pan"][day] for day in dates if day in record.series["pan"]}
    notes = []
    for method, et0_mm in {"the file's": record.series["et0"], **computed_et0_mm(record)}.items():
        if gaps := [day for day in dates if day not in pan_mm and day in et0_mm]:
            ratio, origin = (coefficient, "as given") if coefficient else _fit(record, et0_mm)
            pan_mm |= {day: max(et0_mm[day], 0) / ratio for day in gaps}
            notes.append(
                f"Pan evaporation on {spans(gaps)} is {method} reference ET divided by "
                f"a pan coefficient of {ratio:.2f}, {origin}."
                + (_assumptions(record) if method == PENMAN_MONTEITH else "")
            )
    if gaps := [day for day in dates if day not in pan_mm]:
        pan_mm |= {day: climate_pan_mm_day[day.month - 1] for day in gaps}
        note = f"Pan evaporation on {spans(gaps)} is the site's monthly mean."
        if record.station.latitude_deg is None and record.series["tmax"].keys() & gaps:
            note += " Give --latitude to compute it from temperature."
        if record.unused and not record.columns.keys() & {"pan", "et0"}:
            note += " If the file has a pan column, name it with --column pan=HEADING."
        notes.append(note)
    return pan_mm, notes


def _fit(record: Record, et0_mm: Series) -> tuple[float, str]:
    """Matched to the station's own pan, so that filled days do not stand out from measured ones."""
    pan_mm = record.series["pan"]
    both = sorted((pan_mm.keys() & et0_mm.keys()) - stuck_pan_days(record))
    if len(both) >= _DAYS_TO_FIT and (total_mm := sum(pan_mm[day] for day in both)):
        ratio = sum(et0_mm[day] for day in both) / total_mm
        if _CREDIBLE_COEFFICIENTS[0] <= ratio <= _CREDIBLE_COEFFICIENTS[1]:
            return ratio, f"fitted to the {len(both)} days that have both"
    return USUAL_PAN_COEFFICIENT, "assumed; see --pan-coefficient"


def _assumptions(record: Record) -> str:
    station = record.station
    return (
        f" It takes an elevation of {station.elevation_m or 0:.0f} m (--elevation) "
        f"and wind measured at {station.wind_height_m:g} m (--wind-height)."
    )
