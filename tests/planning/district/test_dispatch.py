import random
from dataclasses import replace
from itertools import combinations

import pytest

from turnout.irrigation.district.fairness import regime
from turnout.irrigation.district.model import Block, Canal, District, Farming, Well
from turnout.planning.district.dispatch import dispatch
from turnout.planning.district.files import load_district


def draw(district, canal, flows, shares):
    """The rules of the losses again, by plain recursion."""
    offtakes = [(b.offtake_km, flows[b.name]) for b in district.blocks if b.canal == canal.name]
    offtakes += [
        (c.offtake_km, draw(district, c, flows, shares))
        for c in district.canals
        if c.parent == canal.name
    ]
    reach_km = max((km for km, flow in offtakes if flow > 1e-9), default=0)
    need = sum(flow for _, flow in offtakes) * (1 + canal.loss_on_delivered)
    need = (need + canal.loss_m3_s_per_km * reach_km) / (1 - canal.loss)
    own = [w for w in district.wells if w.canal == canal.name]
    return max(0, need - sum(shares.get(w.name, 0) * w.flow_m3_s / (1 - w.loss) for w in own))


def random_district(rng):
    canals = []
    for n in range(rng.randint(1, 6)):
        losses = [rng.choice([0, round(rng.uniform(0, top), 3)]) for top in (0.02, 0.3, 0.2)]
        parent = f"c{rng.randrange(n)}" if n else None
        canals.append(Canal(f"c{n}", parent, rng.randint(0, 5), *losses))
    rng.shuffle(canals)
    blocks = [
        Block(f"b{n}", rng.choice(canals).name, rng.randint(0, 4), 1, rng.randint(0, 8) / 100)
        for n in range(rng.randint(1, 6))
    ]
    wells = [
        Well(
            f"w{n}",
            rng.choice(canals).name,
            rng.randint(2, 12) / 100,
            rng.choice([0, 0.1]),
            rng.choice([0, 1, 1, 1, 1.7, 3]),
            rng.random() < 0.1,
        )
        for n in range(rng.randint(0, 7))
    ]
    return District(tuple(canals), tuple(blocks), tuple(wells))


def random_case(seed):
    rng = random.Random(seed)
    district = random_district(rng)
    demand = {block.name: block.demand_m3_s for block in district.blocks}
    inflow = draw(district, district.head, demand, {}) * rng.choice([0, 1, *[rng.random()] * 8])
    return rng, district, demand, inflow


def serving_sets(district, flows, inflow):
    """By brute force: the cost of every set of wells that delivers the flows."""
    usable = [well for well in district.wells if not well.is_barred]
    return {
        frozenset(w.name for w in on): sum(w.flow_m3_s * w.cost_per_m3 for w in on)
        for count in range(len(usable) + 1)
        for on in combinations(usable, count)
        if draw(district, district.head, flows, {w.name: 1 for w in on}) <= inflow + 1e-9
    }


def test_it_equals_brute_force():
    pumping = short = 0
    for seed in [*range(300), 2363, 4357, 4921]:
        _, district, demand, inflow = random_case(seed)
        plan = dispatch(district, inflow)
        assert (plan.shortfall_m3_s == 0) == bool(serving_sets(district, demand, inflow)), seed
        costs = serving_sets(district, plan.allotted_m3_s, inflow)
        assert costs[frozenset(plan.wells_on)] == pytest.approx(min(costs.values())), seed
        assert not any(frozenset(plan.wells_on) - {name} in costs for name in plan.wells_on), seed
        assert plan.cost_per_s == pytest.approx(min(costs.values()))
        assert plan.gap == 0, seed
        for canal in district.canals:
            expected = draw(district, canal, plan.allotted_m3_s, plan.run_share)
            assert plan.canal_m3_s[canal.name] == pytest.approx(expected, abs=1e-9)
        short += plan.shortfall_m3_s > 0
        pumping += bool(plan.wells_on) and not plan.shortfall_m3_s
    assert min(pumping, short) > 75


def test_it_equals_brute_force_when_wells_come_in_two_sizes():
    for seed in range(700, 720):
        rng, district, _, inflow = random_case(seed)
        canals = [rng.choice(district.blocks).canal for _ in range(9)]
        wells = (Well(f"w{n}", canal, (0.013, 0.02)[n % 2]) for n, canal in enumerate(canals))
        district = replace(district, wells=tuple(wells))
        plan = dispatch(district, inflow)
        costs = serving_sets(district, plan.allotted_m3_s, inflow)
        assert costs[frozenset(plan.wells_on)] == pytest.approx(min(costs.values())), seed


def test_no_block_can_gain_but_from_one_that_is_no_better_off():
    for seed in [*range(300, 450), 2197, 3538]:
        _, district, demand, inflow = random_case(seed)
        got = dispatch(district, inflow).allotted_m3_s
        share = {name: got[name] / flow for name, flow in demand.items() if flow}
        all_on = {w.name: 1 for w in district.wells if not w.is_barred}
        for name in (name for name in share if 0 < share[name] < 1 - 1e-6):
            flows = {n: q * (share.get(n, 0) <= share[name] + 1e-6) for n, q in got.items()}
            flows |= {n: demand[n] * share[name] for n in share if share[n] > share[name] + 1e-6}
            flows[name] += 1e-5
            assert draw(district, district.head, flows, all_on) > inflow, (seed, name)


def test_of_the_cheapest_sets_it_takes_the_nearest_to_what_runs():
    for seed in range(450, 530):
        rng, district, _, inflow = random_case(seed)
        wells = tuple(replace(w, flow_m3_s=0.04, cost_per_m3=1) for w in district.wells)
        district = replace(district, wells=wells)
        running = {well.name for well in wells if rng.random() < 0.5}
        plan = dispatch(district, inflow, running=running)
        costs = serving_sets(district, plan.allotted_m3_s, inflow)
        ties = [on for on, cost in costs.items() if cost < min(costs.values()) + 1e-9]
        assert set(plan.wells_on) in ties
        assert len(running ^ set(plan.wells_on)) == min(len(running ^ on) for on in ties), seed


def test_run_times_deliver_the_same_for_no_more():
    for seed in range(530, 630):
        _, district, _, inflow = random_case(seed)
        whole, timed = dispatch(district, inflow), dispatch(district, inflow, continuous=True)
        assert timed.allotted_m3_s == pytest.approx(whole.allotted_m3_s)
        assert timed.cost_per_s <= whole.cost_per_s + 1e-9
        assert timed.gap == 0, seed
        assert draw(district, district.head, timed.allotted_m3_s, timed.run_share) <= inflow + 1e-9


@pytest.fixture
def example(folder):
    return load_district(folder())


@pytest.mark.parametrize(
    ("inflow", "wells"),
    [(0.4, ""), (0.35, ""), (0.33, "b"), (0.3, "c"), (0.29, "a"), (0.28, "bc"), (0.212, "abc")],
)
def test_the_example(example, inflow, wells):
    plan = dispatch(example, inflow)
    assert (plan.wells_on, plan.shortfall_m3_s, plan.regime) == (list(wells), 0, "full")


def test_all_share_a_shortfall(example):
    plan = dispatch(example, 0.122)  # with the wells and less seepage, 0.21 of the 0.3 needed
    assert plan.allotted_m3_s == pytest.approx({"e1": 0.063, "e2": 0.063, "w1": 0.056})
    assert (plan.shortfall_m3_s, plan.regime) == (pytest.approx(0.078), "rotation")


def test_with_no_river_each_lateral_lives_on_its_wells(example):
    assert dispatch(example, 0).allotted_m3_s == pytest.approx(
        {"e1": 0.0396, "e2": 0.0396, "w1": 0.04}
    )


def test_a_river_too_low_to_reach_the_tail_serves_the_head(example):
    plan = dispatch(example, 0.04, barred=["a", "b", "c"])
    assert plan.allotted_m3_s == pytest.approx({"e1": 0.009, "e2": 0.009, "w1": 0})


def test_needs_replace_demands_and_barred_wells_stay_off(example):
    assert dispatch(example, 0.3, barred=["c"]).wells_on == ["a"]
    plan = dispatch(example, 0.2, demand_m3_s={"w1": 0})
    assert (plan.wells_on, plan.canal_m3_s["main"]) == (["b"], pytest.approx(0.195))


def test_an_allowance_bars_a_whole_period_and_caps_a_run_time(example):
    a, b, c = example.wells
    district = replace(example, wells=(a, b, replace(c, cost_per_m3=0.5, allowance_m3=2160)))
    assert dispatch(district, 0.3).wells_on == ["a"]
    assert dispatch(district, 0.3, period_s=43_200).wells_on == ["c"]
    plan = dispatch(district, 0.3, continuous=True)
    assert (plan.run_share["c"], plan.pumped_m3_s) == (pytest.approx(0.5), pytest.approx(0.05))


def test_running_wells_are_kept_within_the_gap(example):
    assert dispatch(example, 0.3, running=["a"], gap=0.1).wells_on == ["c"]
    plan = dispatch(example, 0.3, running=["a"], gap=0.25)
    assert (plan.wells_on, plan.gap) == (["a"], pytest.approx(13 / 63))


def test_with_no_time_it_still_serves_and_states_its_gap():
    rng = random.Random(1)
    wells = tuple(Well(f"w{n}", "c", rng.uniform(0.02, 0.07)) for n in range(60))
    district = District((Canal("c"),), (Block("b", "c", demand_m3_s=2),), wells)
    plan = dispatch(district, 1, time_limit_s=0)
    assert plan.timed_out
    assert 1 <= plan.pumped_m3_s < 1.07
    assert plan.gap >= 1 - 1 / plan.pumped_m3_s


@pytest.mark.parametrize(
    "wrong", [{"barred": ["z"]}, {"demand_m3_s": {"z": 1}}, {"demand_m3_s": {"e1": float("nan")}}]
)
def test_a_callers_mistake_is_refused(example, wrong):
    with pytest.raises(ValueError, match=r'"z"|finite'):
        dispatch(example, 0.3, **wrong)


def test_a_block_with_a_calendar_is_not_taken_to_need_nothing(example):
    by_calendar = Block("b", "west", area_ha=40, farming=Farming("rice"))
    district = replace(example, blocks=(by_calendar,))
    with pytest.raises(ValueError, match='"b" goes by a calendar'):
        dispatch(district, 0)
    assert dispatch(district, 0, demand_m3_s={"b": 0.04}).wells_on == ["c"]


def test_regimes_change_at_the_papers_shares():
    names = [regime(share) for share in (1, 0.99, 0.8, 0.79, 0.6, 0.59, 0.5, 0.49)]
    assert names == ["full", *["proportional"] * 2, *["rotation"] * 2, *["reduced"] * 2, "fallow"]
