"""Times the choice of fallow. With `figures`, prints results to set beside Su, Tsai and Kang's."""

import sys
import tempfile
import time
from dataclasses import replace
from datetime import date
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.district_demand import timed
from benchmarks.districts import write_district
from turnout.irrigation.district.calendars import daily_flows
from turnout.irrigation.district.fallow import ditches
from turnout.irrigation.district.fallow.draws import SHARES, draw
from turnout.irrigation.district.fallow.drought import DAY_S, Drought
from turnout.irrigation.district.fallow.plots import Round
from turnout.irrigation.district.network import Network
from turnout.irrigation.district.periods import year_from
from turnout.planning.district.fallow.best import least_area, most_water
from turnout.planning.district.fallow.data import fragmentation_r
from turnout.planning.district.fallow.study import land_of, outcome_of
from turnout.planning.district.files import read_district
from turnout.planning.district.files.fallow import read_plots
from turnout.readers.tables import TableOptions

SEEDS = range(1, 4)
BAIHE, CHIANAN = (103, 135), (1624, 2125)  # blocks and canals
EXAMPLE = Path("drought")


def made_up(size, seed):
    """Return a made-up district with this many blocks and canals."""
    with tempfile.TemporaryDirectory() as folder:
        return read_district(write_district(folder, *size, seed=seed))


def all_lined(files):
    """Give every block the same need per ha, and every canal a loss by the km.

    Only the stretches that run dry then tell the blocks apart.
    """
    district = files.district
    canals = [replace(c, loss_m3_s_per_km=0.01, loss_on_delivered=0) for c in district.canals]
    blocks = [replace(block, demand_m3_s=block.area_ha / 1000) for block in district.blocks]
    return files._replace(district=replace(district, canals=tuple(canals), blocks=tuple(blocks)))


def drought_of(files, first=date(2027, 1, 1), periods=36):
    """Return the district's daily flows over these periods, ready for fallowing."""
    year = year_from(first)[:periods]
    weather = [files.climate[period.number - 1] for period in year]
    flows = daily_flows(files.district, year, weather).planned
    return Drought(Network(files.district), first, flows)


def own_land(files):
    """Return the land to choose from over a year, with the district's own losses."""
    drought = drought_of(files)
    return land_of(drought.network, drought.release(), drought.draws)


def measure(name, size, task, shares=(None,), change=lambda files: files):
    """Time a task on each made-up district, from the district as read, over a year of days."""
    walls_s, cpus_s, gaps = [], [], []
    for files in (change(made_up(size, seed)) for seed in SEEDS):
        for share in shares:
            wall_s, cpu_s = time.perf_counter(), time.process_time()
            found = task(own_land(files), share)
            walls_s.append(time.perf_counter() - wall_s)
            cpus_s.append(time.process_time() - cpu_s)
            gaps += [found.gap] if share else []
    print(
        f"{size[0]:>5,} blocks, {name:<28} {len(walls_s)} cases: median {median(walls_s):.2f} s, "
        f"worst {max(walls_s):.2f} s ({max(cpus_s):.2f} s of CPU)"
        + (f", worst gap {max(gaps):.3%}" if gaps else ""),
        flush=True,
    )


def speed():
    """Print the times of the random choices, the searches and the whole command."""
    for size in (BAIHE, CHIANAN):
        measure("9 x 1,000 draws", size, lambda land, _: draw(land, SHARES, 1000, 1))
    for gap in (0.01, 0.0):

        def wettest(land, share, gap=gap):
            return most_water(land, share, gap=gap)

        def smallest(land, share, gap=gap):
            return least_area(land, share * land.release.before_m3, gap=gap)

        measure(f"most water, gap {gap:g}", CHIANAN, wettest, SHARES[1::3])
        measure(f"least area, gap {gap:g}", CHIANAN, smallest, SHARES[1::3])
        measure(f"all lined, gap {gap:g}", CHIANAN, wettest, SHARES[1::3], all_lined)
    for size in (BAIHE, CHIANAN):
        with tempfile.TemporaryDirectory() as folder:
            command = [sys.executable, "-m", "turnout", "district", "fallow"]
            command += [write_district(folder, *size), "--start", "2027-01-01", "--json"]
            wall_s, cpu_s = min(timed(command) for _ in range(3))
        print(f"{size[0]:>5,} blocks, the whole command: {wall_s:.2f} s, {cpu_s:.2f} s of CPU")


def describe(name, land):
    """Print what the random and the best choices release at each share of the area."""
    print(f"\n{name}: share, least, q1, median, q3, most, mean, best, r with fragmentation")
    found = draw(land, SHARES, 1000, 1)
    for draws in found:
        best = outcome_of(land, most_water(land, draws.share).choice).released_share
        shares = [*np.quantile(draws.released_share, np.linspace(0, 1, 5))]
        cells = (f"{100 * share:5.1f}" for share in (*shares, draws.released_share.mean(), best))
        print(f"{draws.share:.0%}", *cells, f"{fragmentation_r(draws):+.2f}")
    pooled = np.hstack([[draws.fragmentation, draws.released_share] for draws in found])
    print(f"r over all nine shares: {np.corrcoef(pooled)[0, 1]:+.2f}")


def figures():
    """Print the results for a district like Baihe, and for the plots of one block.

    All 103 blocks grow rice, as at Baihe: the main field of the second crop.
    """
    files = made_up(BAIHE, 1)
    calendars = dict.fromkeys(files.district.calendars, files.district.calendars["double"])
    files = files._replace(district=replace(files.district, calendars=calendars))
    drought = drought_of(files, date(2027, 7, 21), 9)
    network, earth = drought.network, ditches.Earth()
    releases = {
        "own": drought.release(),
        "lined": drought.release_with(ditches.lined_loss_share(network)),
        "earth": drought.release_with(ditches.earth_loss_share(network, earth, 7 * DAY_S)),
    }
    for name, release in releases.items():
        describe(f"{drought.draws.sum()} blocks, {name}", land_of(network, release, drought.draws))
    district = read_district(EXAMPLE).district
    plots, _ = read_plots(EXAMPLE, district, "b1", TableOptions())
    served = Round(plots, district.blocks[0].demand_m3_s, earth)
    describe("plots of b1", land_of(served.network, served.release(), served.draws))


if __name__ == "__main__":
    figures() if sys.argv[1:] == ["figures"] else speed()
