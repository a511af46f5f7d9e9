"""Notices a tensiometer that has lost its suction, and so reads wet however dry the soil is."""

from turnout.control.model.state import WetSpell

# Soil drains to field capacity in two or three days, and even in sand that is drier than this.
WET_KPA = 5.0
DAY_S = 86_400.0
LEAST_DRYING_KPA = 0.2  # from one day's mean to the next; daily means cancel the swing from heat
UNDRIED_DAYS = 2  # one such day alone may be a second day of rain that no gauge saw
SINKING_S = 12 * 3600.0  # water that came longer ago than this has reached any probe
WETTING_MM = 3.0  # about a day's losses


def follow(
    spell: WetSpell | None, tension_kpa: float, time_s: float, *, added_mm: float, added_s: float
) -> WetSpell | None:
    """Return the wet spell with one more reading in it, or None if the tensiometer reads dry.

    `added_mm` is the water that has come since the last reading, and `added_s` is when any last
    came.
    """
    if tension_kpa > WET_KPA:
        return None
    if spell is None:
        return WetSpell(time_s, tension_kpa, is_unexplained=time_s - added_s > SINKING_S)
    if spell.added_mm + added_mm > WETTING_MM:  # the soil has a reason to be wet
        return WetSpell(
            time_s, tension_kpa, is_unexplained=spell.is_unexplained, is_lost=spell.is_lost
        )
    if time_s - spell.day_began_s < DAY_S:
        return spell._replace(
            sum_kpa=spell.sum_kpa + tension_kpa,
            readings=spell.readings + 1,
            added_mm=spell.added_mm + added_mm,
        )
    mean_kpa, before_kpa = spell.sum_kpa / spell.readings, spell.day_before_kpa
    has_dried = before_kpa is not None and mean_kpa >= before_kpa + LEAST_DRYING_KPA
    days = 0 if has_dried or before_kpa is None else spell.undried_days + 1
    return WetSpell(
        time_s,
        tension_kpa,
        day_before_kpa=mean_kpa,
        undried_days=days,
        is_unexplained=spell.is_unexplained and not has_dried,
        is_lost=spell.is_lost or days >= UNDRIED_DAYS,
    )
