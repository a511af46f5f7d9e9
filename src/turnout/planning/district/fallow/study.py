"""Compares the best fallow with random choices, as asked and from 10 to 90 % of the area."""

import math
import time
from collections.abc import Collection, Hashable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from turnout.irrigation.district.fallow.draws import SHARES, Draws, area_needed, draw
from turnout.irrigation.district.fallow.land import Land, lots_of
from turnout.irrigation.district.fallow.release import Release
from turnout.irrigation.district.network import Floats, Mask, Network
from turnout.planning.district.fallow.best import TIME_LIMIT_S, Best, least_area, most_water
from turnout.planning.district.proportional import trunk_of

CURVE_GAP = 0.002  # finer than a chart can show


@dataclass(frozen=True)
class Question:
    """What `turnout district fallow` was asked."""

    share: float = 0.3
    volume_m3: float | None = None  # if given, `share` is not used
    draws: int = 1000
    seed: int = 1
    time_limit_s: float = TIME_LIMIT_S
    gap: float = 0.0


class Outcome(NamedTuple):
    """What one choice of fallow takes and releases."""

    fallow: Mask  # by block
    released_m3: float
    released_share: float
    area_ha: float
    area_share: float
    fragmentation: float  # NaN if nothing is fallow


class Case(NamedTuple):
    """The random choices and the best one, at one share of the area."""

    draws: Draws
    best: Best
    outcome: Outcome


@dataclass(frozen=True)
class Study:
    """The case that was asked for, and the `curve` of cases from 10 to 90 % of the area."""

    land: Land
    question: Question
    asked: Case
    curve: list[Case]
    needed_share: Floats | None  # of the area, for each random order to release the volume


def land_of(
    network: Network,
    release: Release,
    takes_water: Mask,
    protected: Collection[str] = (),
    *,
    whole_laterals: bool = False,
    together: str | None = None,
) -> Land:
    """Group the blocks into lots, each of which is left fallow whole or not at all.

    `together` is a label. A block that has none, or is on no lateral, is a lot by itself.
    """
    district = network.district
    groups: list[Hashable] = list(range(len(district.blocks)))
    if whole_laterals:
        laterals = district.branches[trunk_of(district)[-1].name]
        top = {canal.name: top.name for top in laterals for canal in district.walk(top)}
        groups = [top.get(block.canal, at) for at, block in enumerate(district.blocks)]
    elif together:
        groups = [block.labels.get(together) or at for at, block in enumerate(district.blocks)]
    area_ha = np.array([block.area_ha or 0.0 for block in district.blocks]) * takes_water
    is_protected = np.array([b.is_protected or b.name in protected for b in district.blocks])
    return Land(network, release, area_ha, lots_of(groups, takes_water, is_protected))


def study(land: Land, question: Question) -> Study:
    """Solve the case that was asked for, and then the nine cases of the curve.

    Those nine have what is left of the time limit, but at least a quarter of it.
    """
    q, needed_share = question, None
    deadline_s = time.monotonic() + q.time_limit_s
    if q.volume_m3 is None:
        draws, *others = draw(land, [q.share, *SHARES], q.draws, q.seed)
        best = most_water(land, q.share, q.time_limit_s, q.gap, draws.choice(1))
    else:
        best = least_area(land, q.volume_m3, q.time_limit_s, q.gap)
        share = outcome_of(land, best.choice).area_share
        draws, *others = draw(land, [share, *SHARES], q.draws, q.seed)
        needed_share = area_needed(land, q.volume_m3, q.draws, q.seed)
    asked = Case(draws, best, outcome_of(land, best.choice))
    each_s = max(deadline_s - time.monotonic(), q.time_limit_s / 4) / len(others)

    def case(draws: Draws) -> Case:
        if q.volume_m3 is None and math.isclose(draws.share, q.share):
            return asked
        gap = max(q.gap, CURVE_GAP)
        best = most_water(land, draws.share, each_s, gap, draws.choice(1), break_ties=False)
        return Case(draws, best, outcome_of(land, best.choice))

    return Study(land, q, asked, list(map(case, others)), needed_share)


def outcome_of(land: Land, choice: Mask) -> Outcome:
    """Work out the water, the area and the fragmentation of a choice of lots."""
    one = choice[:, None]
    m3, area_ha = float(land.released_m3(one)[0]), float(land.fallow_ha(one)[0])
    return Outcome(
        land.blocks(choice),
        m3,
        m3 / land.release.before_m3,
        area_ha,
        area_ha / land.total_ha,
        float(land.fragmentation(one)[0]),
    )
