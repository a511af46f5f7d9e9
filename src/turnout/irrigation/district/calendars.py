"""Computes the flow that each block needs on each day, from its crop calendar."""

import math
from calendar import monthrange
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from turnout.irrigation import crops
from turnout.irrigation.district import field_needs
from turnout.irrigation.district.model import (
    Block,
    District,
    Fallow,
    Farming,
    Spell,
    Watering,
    rotation_years,
)
from turnout.irrigation.district.network import Floats, Indices, Mask
from turnout.irrigation.district.periods import Period, Weather, day_count

MIN_FLOW_M3_S = 0.008  # Chen (1990): less does not reach the plots


class DailyFlows(NamedTuple):
    """The flows at the blocks' gates in m3/s, under planned and under reduced supply.

    Each has a row for each block, and a column for each day.
    """

    planned: Floats
    reduced: Floats


def daily_flows(
    district: District, periods: Sequence[Period], weather: Sequence[Weather] | None = None
) -> DailyFlows:
    """Return the flow that each block needs on each day of consecutive `periods`.

    `weather` has an entry for each period. Raises ValueError if a block needs it and it is None.
    """
    if weather is None and district.weather_block:
        raise ValueError(f'block "{district.weather_block.name}" needs weather')
    own = np.array([[block.demand_m3_s or 0.0] for block in district.blocks])
    planned = np.repeat(own, day_count(periods), axis=1)
    reduced = planned.copy()
    means = np.array(weather or [Weather(math.nan, math.nan)] * len(periods), float)
    pan, rain = np.repeat(means, [period.days for period in periods], axis=0).T
    groups = defaultdict(list)
    for at, block in enumerate(district.blocks):
        if block.demand_m3_s is None and (farming := block.farming):
            phase = farming.first_year % rotation_years(district.calendars[farming.calendar])
            key = farming.calendar, phase, farming.is_by_duty, farming.upland_mm is None
            groups[key].append(at)
    for (calendar, *_), rows in groups.items():
        group = _Group([district.blocks[at] for at in rows], pan, rain)
        planned[rows], reduced[rows] = group.flows(district.calendars[calendar], periods[0].first)
    reduced *= np.array([[block.reduced_share] for block in district.blocks])
    days = np.arange(day_count(periods)) + periods[0].first.toordinal()
    for at, block in enumerate(district.blocks):
        if block.fallow:
            planned[at], reduced[at] = _left_fallow(block.fallow, days, planned[at], reduced[at])
    return DailyFlows(planned, reduced)


def _left_fallow(fallow: Fallow, days: Indices, *flows: Floats) -> list[Floats]:
    def within(span: Fallow | Watering) -> Mask:
        return (span.first.toordinal() <= days) & (days <= span.last.toordinal())

    kept = within(fallow.watering) * fallow.watering.flow_m3_s if fallow.watering else 0.0
    return [np.where(within(fallow), kept, flow) for flow in flows]


class _Run(NamedTuple):
    """A spell in one year, as far as it lies within the days wanted."""

    spell: Spell
    columns: slice
    age: Indices  # of each of those days; 0 on the spell's first
    days: int  # of the whole spell


class _Group:
    """Blocks that share a calendar, their year in it, and their methods."""

    def __init__(self, blocks: Sequence[Block], pan: Floats, rain: Floats) -> None:
        farms = [block.farming for block in blocks if block.farming]
        self._all: Farming = farms[0]
        self._pan, self._rain = pan, rain

        def column(values: Iterator[float | None]) -> Floats:
            return np.array(list(values), float)[:, None]

        self._gross_ha = column(b.area_ha for b in blocks) / column(1 - f.field_loss for f in farms)
        self._duty_mm_day = field_needs.duty_mm_day(column(f.duty_ha_per_m3_s for f in farms))
        self._percolation = column(f.percolation_mm_day for f in farms)
        self._nursery_m3_s = column(f.nursery_m3_s for f in farms)
        self._preparation_mm = column(f.land_preparation_mm for f in farms)
        self._capillary = column(f.capillary_share for f in farms)
        self._upland_mm = column(f.upland_mm for f in farms)
        less_mm = column(f.reduced_upland_mm for f in farms)
        self._reduced_upland_mm = np.where(np.isnan(less_mm), self._upland_mm, less_mm)
        self._min_m3_s = column(f.min_flow_m3_s for f in farms)

    def flows(self, spells: Sequence[Spell], first: date) -> DailyFlows:
        """Return the group's daily flows under its calendar, from the day `first`."""
        shape = len(self._gross_ha), len(self._pan)
        planned_mm, reduced_mm, nursery = np.zeros(shape), np.zeros(shape), np.zeros(shape)
        is_skipped = np.zeros(shape[1], bool)
        for run in _runs(spells, self._all.first_year, first, shape[1]):
            stage, share = run.spell.stage, run.spell.area_share
            if stage == "skip":
                is_skipped[run.columns] = True
            elif stage == "nursery":
                nursery[:, run.columns] = self._nursery_m3_s
            elif stage == "upland" and self._all.upland_mm is not None:
                planned_mm[:, run.columns] += share * self._upland_mm / run.days
                reduced_mm[:, run.columns] += share * self._reduced_upland_mm / run.days
            elif stage != "fallow":
                depth_mm = share * self._depth_mm_day(run)
                planned_mm[:, run.columns] += depth_mm
                reduced_mm[:, run.columns] += depth_mm
        usual_m3_s = MIN_FLOW_M3_S if self._all.needs_weather(spells) else 0.0
        least = np.where(np.isnan(self._min_m3_s), usual_m3_s, self._min_m3_s)
        flows = (
            field_needs.flow_m3_s(mm, self._gross_ha) + nursery for mm in (planned_mm, reduced_mm)
        )
        planned, reduced = (np.where(flow > 0, np.maximum(flow, least), 0.0) for flow in flows)
        return DailyFlows(planned, reduced * ~is_skipped)

    def _depth_mm_day(self, run: _Run) -> Floats:
        stage, pan, rain = run.spell.stage, self._pan[run.columns], self._rain[run.columns]
        if stage == "upland":
            return field_needs.upland_mm_day(_kc(run) * pan, self._capillary, rain)
        if stage == "land-preparation" and self._all.is_by_duty:
            # An equal part is prepared each day, and is on the duty from the next.
            return (self._preparation_mm + self._duty_mm_day * run.age) / run.days
        if stage == "land-preparation":
            upkeep = pan + self._percolation
            return field_needs.land_preparation_mm_day(self._preparation_mm, upkeep, run.days)
        watered = 1 - run.age / run.days if stage == "drying-off" else 1.0
        if self._all.is_by_duty:
            return self._duty_mm_day * watered
        return field_needs.main_field_mm_day(_kc(run) * pan, self._percolation, rain) * watered


def _runs(spells: Sequence[Spell], first_year: int, first: date, days: int) -> Iterator[_Run]:
    length, last = rotation_years(spells), date.fromordinal(first.toordinal() + days - 1)
    for year in range(first.year - 1, last.year + 1):
        for spell in (s for s in spells if (year - first_year) % length + 1 == s.year):
            end_year = year + (spell.last < spell.first)
            month, day = spell.last
            day = monthrange(end_year, 2)[1] if month == 2 and day >= 28 else day
            start = (date(year, *spell.first) - first).days
            stop = (date(end_year, month, day) - first).days + 1
            if (low := max(start, 0)) < (high := min(stop, days)):
                yield _Run(spell, slice(low, high), np.arange(low, high) - start, stop - start)


def _kc(run: _Run) -> Floats:
    spell = run.spell
    if spell.kc is not None:
        return np.full(len(run.age), spell.kc)
    if spell.stage == "upland":  # its stages are fitted to the spell
        by_stage, lengths = crops.UPLAND_CROPS[spell.crop or ""]
        by_day: Floats = np.repeat(by_stage, lengths)
        return by_day[run.age * len(by_day) // run.days]
    if spell.stage == "drying-off":
        return np.full(len(run.age), crops.RICE_KC["kan", "first"][-1])
    is_second = spell.first[0] in crops.SECOND_RICE_MONTHS
    rice = crops.RICE_KC["kan", "second" if is_second else "first"]
    return np.take(rice, run.age // crops.RICE_STAGE_DAYS, mode="clip")
