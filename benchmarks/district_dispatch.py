"""Times dispatch, from a river that needs a few wells to one that needs nearly all of them."""

import tempfile
import time
from datetime import date
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.districts import write_district
from turnout.irrigation.district.calendars import daily_flows
from turnout.irrigation.district.network import Network
from turnout.irrigation.district.periods import period_of
from turnout.planning.district.dispatch import dispatch
from turnout.planning.district.files import read_district

SEEDS = range(1, 6)
SHARES = (0.1, 0.3, 0.5, 0.7, 0.9)  # of what all the wells can make up


def cases(files):
    """Yield a district with its inflow and demands, once for each of SHARES."""
    district, period = files.district, period_of(date(2027, 7, 5))
    weather = [files.climate[period.number - 1]] if files.climate else None
    flows, network = daily_flows(district, [period], weather).planned[:, 0], Network(district)
    most, least = (network.roll_up(flows, np.full(len(district.wells), on)).draw for on in (0, 1))
    demands = dict(zip((block.name for block in district.blocks), flows.tolist(), strict=True))
    for share in SHARES:
        yield district, float((most - share * (most - least))[network.head]), demands


def made_up(*size, **options):
    """Yield the cases of a made-up district of this size, for each seed."""
    for seed in SEEDS:
        with tempfile.TemporaryDirectory() as folder:
            files = read_district(write_district(folder, *size, seed=seed, **options))
        yield from cases(files)


def measure(name, problems, gap=0.0):
    """Solve each case, and print the times and the worst gap."""
    walls_s, cpus_s, gaps = [], [], []
    for district, inflow_m3_s, demands in problems:
        wall_s, cpu_s = time.perf_counter(), time.process_time()
        plan = dispatch(district, inflow_m3_s, demand_m3_s=demands, gap=gap)
        walls_s.append(time.perf_counter() - wall_s)
        cpus_s.append(time.process_time() - cpu_s)
        gaps.append(plan.gap)
    print(
        f"{name:<32} {len(gaps)} cases: median {median(walls_s):.3f} s, worst {max(walls_s):.3f} s "
        f"({max(cpus_s):.3f} s of CPU), worst gap {max(gaps):.3%}",
        flush=True,
    )


if __name__ == "__main__":
    yunlin = read_district(Path("yunlin"))
    inflows_m3_s = (round(6.1 + 0.14 * step, 2) for step in range(25))
    measure("yunlin, 80 wells", ((yunlin.district, inflow, None) for inflow in inflows_m3_s))
    measure("80 wells, one price", made_up(225, 300, 80))
    measure("80 wells, own prices", made_up(225, 300, 80, priced=True))
    measure("566 wells, one price, to 1 %", made_up(1624, 2125, 566), 0.01)
    measure("566 wells, own prices, to 1 %", made_up(1624, 2125, 566, priced=True), 0.01)
    measure("566 wells, one price, to the best", made_up(1624, 2125, 566))
