"""The paper's equations, worked here on their own."""

import random
from itertools import product

import numpy as np
import pytest

from turnout.irrigation.district.fallow.ditches import Earth
from turnout.irrigation.district.fallow.plots import Round
from turnout.irrigation.district.model import Plot

PLOTS = (
    "plot,block,area_ha,depth_mm,efficiency_pct,main_ditch_m,side,side_ditch_m,protected\n"
    "near,e1,0.3,60,80,100,,,\nfar,e1,0.3,60,80,400,Left,100,\nbare,e1,5,0,80,900,,,\n"
    "near,w1,0.3,60,80,100,,,\nfar,w1,0.3,60,80,400,,,yes\n"
)


def round_s(plots, flow_m3_s):
    """As a water guard would: plot after plot, wetting only what is still dry."""
    seconds, wet_m = 0.0, {}
    for plot in sorted(plots, key=lambda plot: (plot.main_m, plot.side, plot.side_m)):
        length_m = plot.main_m + plot.side_m
        for ditch, from_m, to_m in (
            ("main", 0, plot.main_m),
            ((plot.main_m, plot.side), plot.main_m, length_m),
        ):
            seconds += 60 * 0.102 * (to_m**1.1 - wet_m.get(ditch, from_m) ** 1.1)
            wet_m[ditch] = to_m
        net_s = plot.area_ha * 1e4 * plot.depth_mm / 1000 / (flow_m3_s * plot.efficiency)
        seconds += net_s * (1 + 4.624 * length_m**0.37 * (net_s / 3600) ** -0.379 / 100)
    return seconds


@pytest.mark.parametrize("seed", range(10))
def test_every_set_of_plots_releases_the_time_that_the_round_saves(seed):
    rng = random.Random(seed)
    plots = [
        Plot(
            f"p{n}",
            rng.uniform(0.1, 1),
            rng.choice([45, 60]),
            rng.choice([0, 100, 250]),
            rng.choice(["left", "right"]),
            rng.choice([0, 30, 80]),
            rng.uniform(0.6, 1),
        )
        for n in range(6)
    ]
    sets = list(product([False, True], repeat=6))
    left_s = [round_s([p for p, f in zip(plots, s, strict=True) if not f], 0.05) for s in sets]
    release = Round(plots, 0.05, Earth()).release()
    assert release.before_m3 - release.m3(np.array(sets).T) == pytest.approx(
        0.05 * np.array(left_s), abs=1e-6
    )


def test_plots_within_a_block(run, folder):
    """At 0.05 m3/s a plot takes 1.25 h. The ditch loses 23.35 % in 100 m and 42.36 % in 500 m,
    and water takes 16.17 and 94.95 minutes to get there."""
    near_h, far_h = 1.25 * 1.2335 + 16.17 / 60, 1.25 * 1.4236 + (94.95 - 16.17) / 60
    ask = "fallow", folder(plots=PLOTS), "--share", 0.5, "--json"
    found = run(*ask, "--block", "E1", "--flow", 0.05)
    assert found["round_h"] == pytest.approx(near_h + far_h, rel=1e-4)
    assert found["best"]["blocks"] == ["far"]
    assert found["best"]["released_share"] == pytest.approx(far_h / (near_h + far_h), rel=1e-4)
    assert found["random"]["min"] == pytest.approx(1.25 * 1.2335 / (near_h + far_h), rel=1e-4)
    found = run(*ask, "--block", "w1", "--advance", 0, 1, "--ditch-loss", 0, 1, -0.5)
    assert (found["flow_m3_s"], found["head_m3"], found["best"]["blocks"]) == (0.08, 450, ["near"])


def test_the_papers_lined_canals(run, folder):
    """e1 uses 2 of the main canal's 5 km and a third of east; e2 all of east; w1 all of both."""
    taken = [0.09 * (1 + 0.25 * (0.4 + 1 / 3)), 0.09 * (1 + 0.25 * 1.4), 0.08 * (1 + 0.25 * 2)]
    found = run("fallow", folder(), "--canals", "lined", "--days", 1, "--share", 0.34, "--json")
    assert found["head_m3"] == pytest.approx(86_400 * sum(taken))
    assert found["best"]["blocks"] == ["e2"]
    assert found["random"]["min"] == pytest.approx(taken[0] / sum(taken))


def test_the_papers_earth_canals(run, folder):
    found = run("fallow", folder(), "--canals", "earth", "--turn-days", 5, "--days", 1, "--json")
    expected = [
        86_400 * flow * (1 + 0.102 * m**1.1 / 7200 + 4.624 * m**0.37 * 120**-0.379 / 100)
        for flow, m in ((0.09, 2500), (0.09, 3500), (0.08, 6000))
    ]
    assert [block["own_release_m3"] for block in found["blocks"]] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("plots", "said"),
    [
        (None, "has no table of plots"),
        (PLOTS.replace("e1", "e2"), 'no plot in block "e1"'),
        (PLOTS.replace("far,e1", "near,e1"), 'plot "near" is also on line 2'),
        (PLOTS.replace("far,e1", "far,e9"), 'there is no block "e9"'),
        (PLOTS.replace("far,e1", "far,"), "name the block that the plot is in"),
        (PLOTS.replace(",80,400", ",0.8,400"), "give a number from 1 to 100"),
        (PLOTS.replace("main_ditch_m", "where"), 'has no column "main_ditch_m"'),
    ],
)
def test_bad_plots(run, folder, plots, said):
    assert said in run("fallow", folder(plots=plots), "--block", "e1", status=2)


def test_plots_in_other_units_and_with_no_block(run, folder):
    plots = "Plot;Area (m2);Depth (cm);Main ditch (km)\nnear;3000;7,5;0,1\n"
    found = run("fallow", folder(plots=plots), "--block", "e1", "--flow", 0.05, "--json")
    assert found["round_h"] == pytest.approx(1.25 * 1.2335 + 16.17 / 60, rel=1e-4)
