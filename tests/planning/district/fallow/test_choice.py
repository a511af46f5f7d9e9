"""The release, the draws and the best choice, against plain recursion and brute force."""

import random
from collections import Counter
from dataclasses import replace
from datetime import date
from itertools import permutations, product

import numpy as np
import pytest

from tests.planning.district.test_dispatch import draw as head_flow
from tests.planning.district.test_dispatch import random_district
from turnout.irrigation.district.fallow.draws import area_needed, draw
from turnout.irrigation.district.fallow.drought import Drought
from turnout.irrigation.district.model import Block, Canal, District
from turnout.irrigation.district.network import Network
from turnout.planning.district.fallow.best import least_area, most_water
from turnout.planning.district.fallow.study import land_of, outcome_of

FIRST = date(2027, 1, 1)


def random_drought(rng, most_blocks=7):
    """Three days, on each of which some blocks rest."""
    canals = random_district(rng).canals
    blocks = [
        Block(
            f"b{n}",
            rng.choice(canals).name,
            rng.randint(0, 4),
            rng.choice([10, 20, 30, round(rng.uniform(1, 50), 2)]),
            labels={"station": rng.choice(["", "x", "y", "z"])},
            is_protected=rng.random() < 0.1,
        )
        for n in range(rng.randint(2, most_blocks))
    ]
    flows = [[rng.choice([0, 0.05, rng.uniform(0, 0.1)]) for _ in range(3)] for _ in blocks]
    flows[0][0] = 0.05
    network = Network(District(canals, tuple(blocks)))
    return Drought(network, FIRST, np.array(flows), rng.choice([0, 0, 5, 500]))


def head_m3(drought, fallow):
    district = drought.network.district
    flows = np.where(np.array(fallow)[:, None], drought.fallow_m3_s, drought.planted_m3_s)
    names = [block.name for block in district.blocks]
    days = (dict(zip(names, day, strict=True)) for day in flows.T.tolist())
    return 86_400 * sum(head_flow(district, district.head, day, {}) for day in days)


def allowed_sets(drought, by_station):
    """By brute force: the area and the water of every set of blocks that may be fallowed."""
    blocks, draws = drought.network.district.blocks, drought.planted_m3_s.any(axis=1)
    before_m3, found = head_m3(drought, [False] * len(blocks)), {}
    free = [
        (False, True) if d and not b.is_protected else (False,)
        for b, d in zip(blocks, draws, strict=True)
    ]
    for fallow in product(*free):
        rows = [(b, is_fallow) for b, is_fallow, d in zip(blocks, fallow, draws, strict=True) if d]
        states = {(b.labels["station"], is_fallow) for b, is_fallow in rows if b.labels["station"]}
        if not by_station or len(states) == len(dict(states)):
            area_ha = sum(block.area_ha for block, is_fallow in rows if is_fallow)
            found[fallow] = area_ha, before_m3 - head_m3(drought, fallow)
    return found


@pytest.mark.parametrize("seed", range(80))
def test_the_best_set_equals_brute_force(seed):
    rng = random.Random(seed)
    drought, by_station = random_drought(rng), seed % 3 == 0
    together = "station" if by_station else None
    land = land_of(drought.network, drought.release(), drought.draws, together=together)
    sets = allowed_sets(drought, by_station)
    released = land.release.m3(np.array(list(sets)).T)
    assert released == pytest.approx([m3 for _, m3 in sets.values()], abs=1e-6)
    assert land.release.before_m3 == pytest.approx(head_m3(drought, min(sets)))

    # Half of the limits fall exactly on a set, where rounding would show.
    edge_ha, edge_m3 = rng.choice(list(sets.values()))
    share = rng.choice([edge_ha / land.total_ha, rng.random()])
    fitting = [(ha, m3) for ha, m3 in sets.values() if ha <= share * land.total_ha + 1e-9]
    most_m3 = max(m3 for _, m3 in fitting)
    best = most_water(land, share)
    expected = min(ha for ha, m3 in fitting if m3 > most_m3 - 1e-6), most_m3
    assert sets[tuple(land.blocks(best.choice))] == pytest.approx(expected, abs=1e-6)
    assert best.gap == 0

    volume_m3 = edge_m3 * rng.choice([1, rng.random()])
    enough = [(ha, m3) for ha, m3 in sets.values() if m3 >= volume_m3 - 1e-6]
    least_ha = min(ha for ha, _ in enough)
    expected = least_ha, max(m3 for ha, m3 in enough if ha < least_ha + 1e-9)
    chosen = land.blocks(least_area(land, volume_m3).choice)
    assert sets[tuple(chosen)] == pytest.approx(expected, abs=1e-6)


def land_along(areas_ha, flows_m3_s=None, loss_m3_s_per_km=0.0):
    """One canal with a block at each km, for a day."""
    blocks = tuple(Block(f"b{n}", "main", n + 1, area) for n, area in enumerate(areas_ha))
    network = Network(District((Canal("main", loss_m3_s_per_km=loss_m3_s_per_km),), blocks))
    drought = Drought(network, FIRST, np.array(flows_m3_s or areas_ha, float)[:, None])
    return land_of(network, drought.release(), drought.draws)


def test_drying_the_tail_beats_the_thirstiest_blocks():
    land = land_along([10] * 4, [0.05, 0.05, 0.04, 0.04], 0.02)
    found = outcome_of(land, most_water(land, 0.5).choice)
    assert found.fallow.tolist() == [False, False, True, True]
    assert found.released_share == pytest.approx((0.08 + 2 * 0.02) / (0.18 + 4 * 0.02))


def test_with_no_time_the_answer_still_holds_and_owns_to_its_gap():
    rng = random.Random(1)
    areas_ha = [rng.uniform(20, 60) for _ in range(80)]
    land = land_along(areas_ha, [area * rng.uniform(1, 2) / 1000 for area in areas_ha], 0.05)
    hurried, best = most_water(land, 0.3, 0), most_water(land, 0.3)
    found, most = outcome_of(land, hurried.choice), outcome_of(land, best.choice)
    assert hurried.timed_out
    assert 0.28 < found.area_share <= 0.3
    assert found.released_m3 < most.released_m3 <= found.released_m3 * (1 + hurried.gap)
    assert outcome_of(land, least_area(land, 1e5, 0).choice).released_m3 >= 1e5
    with pytest.raises(ValueError, match="at most"):
        least_area(land, 1.01 * land.release.before_m3)


def test_draws_fall_as_often_as_in_all_orders_of_the_blocks():
    areas_ha, expected, needed = [1, 2, 4, 8], Counter(), Counter()
    for order in permutations(areas_ha):
        taken = 0
        for area_ha in order:
            taken += area_ha if taken + area_ha <= 9 else 0
        expected[taken] += 1 / 24
        needed[next(ha for n in range(5) if (ha := sum(order[:n])) >= 6)] += 1 / 24
    land = land_along(areas_ha)

    def frequencies(shares):
        return {ha: n / len(shares) for ha, n in Counter(np.rint(15 * shares).tolist()).items()}

    (draws,) = draw(land, [0.6], 4321, 1)
    assert len(draws.area_share) == 4321
    assert frequencies(draws.area_share) == pytest.approx(expected, abs=0.025)
    assert draws.released_share == pytest.approx(draws.area_share)  # nothing is lost on the way
    assert frequencies(area_needed(land, 6 * 86_400, 4321, 1)) == pytest.approx(needed, abs=0.025)


def test_a_seed_repeats_its_draws_whatever_else_is_asked():
    land = land_along(list(range(10, 40)), loss_m3_s_per_km=3)
    (one,), (_, again), (other,) = (
        draw(land, shares, 1500, seed) for shares, seed in (([0.3], 7), ([0.9, 0.3], 7), ([0.3], 8))
    )
    assert one.released_share.tolist() == again.released_share.tolist()
    assert one.released_share.tolist() != other.released_share.tolist()
    for rank, pick in ((0, min), (1, max)):
        found = outcome_of(land, one.choice(rank))
        assert found.released_share == pytest.approx(pick(one.released_share))


def test_three_tenths_are_three_blocks_of_ten():
    land = land_along([0.1] * 10)
    assert draw(land, [0.3], 10, 1)[0].area_share == pytest.approx([0.3] * 10)
    assert most_water(land, 0.3).choice.sum() == 3


@pytest.mark.parametrize(
    ("names", "clusters"),
    [("abc", 1), ("ac", 2), ("bc", 1), ("bd", 1), ("cd", 2), ("ade", 2), ("abcde", 1), ("e", 1)],
)
def test_clusters_follow_the_waters_way(names, clusters):
    """Along the main canal: a, a branch with b and c, d, an idle block, and e."""
    places = {"a": ("main", 1), "b": ("side", 1), "c": ("side", 2), "d": ("main", 3)}
    places |= {"e": ("main", 5), "idle": ("main", 4)}
    blocks = tuple(Block(name, *place, 1) for name, place in places.items())
    network = Network(District((Canal("main"), Canal("side", "main", 2)), blocks))
    drought = Drought(network, FIRST, np.array([[1.0]] * 5 + [[0.0]]))
    land = land_of(network, drought.release(), drought.draws)
    found = outcome_of(land, np.array([name in names for name in "abcde"]))
    assert found.fragmentation == clusters / len(names)


def test_a_watering_begins_with_the_block_and_stays_within_its_days_and_its_water():
    blocks = tuple(Block(name, "main", 0, 8.64) for name in "abc")
    flows = np.zeros((3, 30))
    flows[0, 5:], flows[1, 2:6], flows[1, 9:], flows[2, :4] = 0.1, 0.1, 0.1, 0.001
    drought = Drought(Network(District((Canal("main"),), blocks)), FIRST, flows, 60)
    expected = np.zeros((3, 30))  # 60 mm on 8.64 ha is 0.06 m3/s for a day
    expected[0, 5:15], expected[1, 2:6], expected[2, :4] = 0.006, 0.015, 0.001
    assert drought.fallow_m3_s == pytest.approx(expected)
    assert not replace(drought, watering_mm=0).fallow_m3_s.any()
