"""Notices a tensiometer that has lost its suction, and so reads wet however dry the soil is."""

from turnout.gateway.control.state import WetSpell

# Soil drains to field capacity in two or three days, and even in sand that is drier than this.
WET_KPA = 5.0
DAY_S = 86_400.0
LEAST_DRYING_KPA = 0.2  # from one day's mean to the next; whole days cancel the swing from heat
UNDRIED_DAYS = 2  # one may be a second day of rain that no gauge saw
WETTING_MM = 3.0  # about a day's losses


def follow(
    spell: WetSpell | None, tension_kpa: float, time_s: float, *, added_mm: float
) -> WetSpell | None:
    """Take one reading, and the water that has come since the last. None while it reads dry."""
    if tension_kpa > WET_KPA:
        return None
    if spell is None:
        return WetSpell(time_s, tension_kpa)
    if spell.added_mm + added_mm > WETTING_MM:  # the soil has a reason to be wet
        return WetSpell(time_s, tension_kpa, is_lost=spell.is_lost)
    if time_s - spell.day_began_s < DAY_S:
        return spell._replace(
            sum_kpa=spell.sum_kpa + tension_kpa,
            readings=spell.readings + 1,
            added_mm=spell.added_mm + added_mm,
        )
    mean_kpa, before_kpa = spell.sum_kpa / spell.readings, spell.day_before_kpa
    is_undried = before_kpa is not None and mean_kpa < before_kpa + LEAST_DRYING_KPA
    days = spell.undried_days + 1 if is_undried else 0
    is_lost = spell.is_lost or days >= UNDRIED_DAYS
    return WetSpell(
        time_s, tension_kpa, day_before_kpa=mean_kpa, undried_days=days, is_lost=is_lost
    )
