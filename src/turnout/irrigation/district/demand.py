"""Computes a year's demand for each period, from the blocks up to the head of the canal."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from turnout.irrigation.district.calendars import daily_flows
from turnout.irrigation.district.model import District
from turnout.irrigation.district.network import Floats, Network
from turnout.irrigation.district.periods import Period, Weather

_CELLS_AT_ONCE = 400_000  # so that a roll-up's arrays stay in the processor's cache


class Supply(NamedTuple):
    """The mean flows that meet a demand, in m3/s, with a column for each period."""

    block: Floats  # at each block's gate
    flow: Floats  # at each canal's head
    loss: Floats  # each canal's own
    field: Floats  # at the gates of all the blocks that each canal feeds, through branches too


@dataclass(frozen=True)
class Demand:
    """A district's flows in each period, under planned and under reduced supply."""

    network: Network
    periods: Sequence[Period]
    planned: Supply
    reduced: Supply

    @cached_property
    def seconds(self) -> Floats:
        """The length of each period, so that `flows @ seconds` is a volume."""
        return np.array([86_400.0 * period.days for period in self.periods])


def demand_of(
    district: District,
    periods: Sequence[Period],
    weather: Sequence[Weather] | None = None,
    *,
    handbook: bool = False,
) -> Demand:
    """Return the flows that a district needs in each period, with the canals' losses.

    With `handbook`, a period's flow is the mean of its first day's and its last day's.
    """
    network, daily = Network(district), daily_flows(district, periods, weather)
    planned = supply_of(network, periods, daily.planned, handbook=handbook)
    if np.array_equal(*daily):
        return Demand(network, periods, planned, planned)
    reduced = supply_of(network, periods, daily.reduced, handbook=handbook)
    return Demand(network, periods, planned, reduced)


def supply_of(
    network: Network, periods: Sequence[Period], daily_m3_s: Floats, *, handbook: bool = False
) -> Supply:
    """Return each period's mean flows in the canals, given each block's daily flow.

    It adds up day by day, since a canal seeps only on the days that it runs.
    """
    days = np.array([period.days for period in periods])
    starts = np.cumsum(days) - days
    if handbook:
        ends = (daily_m3_s[:, starts] + daily_m3_s[:, starts + days - 1]) / 2
        daily_m3_s = np.repeat(ends, days, axis=1)
    is_new = np.append(True, (daily_m3_s[:, 1:] != daily_m3_s[:, :-1]).any(axis=0))
    cases, case_of_day = daily_m3_s[:, is_new], np.cumsum(is_new) - 1
    draw, loss = (np.empty((len(network.parent), cases.shape[1])) for _ in range(2))
    step = max(_CELLS_AT_ONCE // len(draw), 16)
    for some in (slice(at, at + step) for at in range(0, cases.shape[1], step)):
        flows = network.roll_up(cases[:, some])
        draw[:, some], loss[:, some] = flows.draw, flows.loss
    block, draw, loss = (
        np.add.reduceat(by_day, starts, axis=1) / days
        for by_day in (daily_m3_s, draw[:, case_of_day], loss[:, case_of_day])
    )
    direct = network.by_canal(network.block_canal, block)
    return Supply(block, draw, loss, network.sum_below(direct))


def blocks_by_label(district: District, labels: Sequence[str]) -> dict[str, list[int]]:
    """Group the blocks by their values of these labels, and return each group's rows."""
    units = defaultdict(list)
    for at, block in enumerate(district.blocks):
        units[" / ".join(block.labels.get(label) or "(none)" for label in labels)].append(at)
    return dict(units)
