"""Prints the figures of docs/seepage.md.

Run it as: python -m benchmarks.seepage [rates oracles speed edge random]
"""

import resource
import sys
import time
from contextlib import contextmanager, suppress
from dataclasses import replace

import numpy as np
import pytest

from tests.irrigation.seepage import cases
from tests.support.programs import turnout
from turnout.irrigation.seepage.checked import checked_run, checked_section
from turnout.irrigation.seepage.column import simulate
from turnout.irrigation.seepage.profile import HeldHead, OpenSurface, UnsolvedError
from turnout.irrigation.seepage.soils import TEXTURES
from turnout.irrigation.seepage.steady import percolation_mm_day, steady_mm_day


def cpu_s():
    """Return the CPU time that this process and its children have used."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


@contextmanager
def timed(name):
    """Print how long the block took, by the clock and in CPU time."""
    wall_s, used_s = time.perf_counter(), cpu_s()
    yield
    print(f"{name}: {time.perf_counter() - wall_s:.3f} s wall, {cpu_s() - used_s:.3f} s CPU")


def describe(name, profile):
    """Solve a profile, print its rates and totals, and return the run."""
    run = checked_run(profile).run
    _, totals, last, *_ = run.moments[-1]
    print(
        f"{name}: steady {steady_mm_day(profile):.4g}, last in {last.infiltration:.4g} and out "
        f"{last.recharge:.4g} mm/day; in {totals.infiltration:.1f}, out {totals.recharge:.1f} mm; "
        f"balance {abs(run.balance_error_mm) / run.moved_mm:.0e}"
    )
    return run


def rates():
    """Print the cases of Chen and Liu (2000)."""
    for name, (changes, _, _) in cases.TABLE_7.items():
        describe(name, cases.paddy(**changes))
    tianzhong = cases.tianzhong()
    for head_cm in (15, 20, 25):
        describe(f"Tianzhong, {head_cm} cm", replace(tianzhong, top=HeldHead(head_cm)))
        top = OpenSurface(head_cm, evaporation_mm_day=(4,), refill_every_days=5)
        describe("  falling", replace(tianzhong, top=top))
    describe("Tianzhong, air entry 2 cm", cases.tianzhong(2))
    describe("Tianzhong, no sole", replace(tianzhong, layers=tianzhong.layers[1:]))
    run = describe("Tianzhong, 3 years", replace(tianzhong, days=1095))
    half = steady_mm_day(tianzhong) / 2
    print("  half arrives on day", next(m.day for m in run.moments if m.rates_mm_day[-1] > half))


def oracles():
    """Compare the solver with Celia's infiltration and with ten years of HYDRUS-1D."""
    depths_cm, heads_cm = cases.celia_oracle()
    run = checked_run(cases.CELIA).run
    ours_cm = np.interp(depths_cm, run.depths_cm, run.snapshots[-1].head_cm)
    print(
        f"Celia: heads within {np.abs(ours_cm / heads_cm - 1).max():.2%}; "
        f"-40 cm at {np.interp(40, -ours_cm, depths_cm):.2f} cm"
    )
    theirs_mm = cases.hydrus_storage_mm(range(1, 3654))
    with timed("HYDRUS-1D's ten years"):
        run = checked_run(cases.hydrus_profile()).run
    stored_mm = np.array([410.42 + moment.storage_change_mm for moment in run.moments[1:]])
    print(f"  {run.moments[-1].totals_mm}")
    print(f"  daily storage within {np.abs(stored_mm / theirs_mm - 1).max():.2%}")


def speed():
    """Time the built-in profiles and every texture."""
    for name, profile in (("paddy", cases.paddy()), ("tianzhong", cases.tianzhong())):
        with timed(f"steady rate, {name}"):
            percolation_mm_day(profile, 50)
        with timed(f"30 days with checks, {name}"):
            checked_run(profile)
        with timed(f"turnout seepage {name}"):
            turnout("seepage", name, "--json", check=True)
    for texture in TEXTURES:
        with timed(f"{texture}, ponded"):
            checked_run(cases.ponded(texture))
        with timed(f"{texture}, under a sole"):
            checked_run(cases.under_a_sole(texture))


def edge():
    """Print Tianzhong's edge rates beside land of each dryness."""
    for dry_cm, days in ((-120, 30), (-330, 30), (-690, 30), (-330, 365)):
        with timed(f"Tianzhong beside {dry_cm} cm, {days} days"):
            section, error = checked_section(replace(cases.tianzhong(), days=days), 20, dry_cm)
            print(f"{section.rates_m3_m_day[-1]:.5f} +- {error:.5f} m3 per m a day")


def random(count=200):
    """Print how many random profiles are solved, and how far some are from the finest grid's."""
    runs, times_s, misses = {}, [], []
    for seed in range(count):
        began_s = cpu_s()
        try:
            runs[seed] = checked_run(cases.random_profile(seed)).run
        except UnsolvedError as error:
            print(seed, error, flush=True)
        times_s.append(cpu_s() - began_s)
    print(f"{len(runs)} of {count} solved")
    print("CPU s at 50, 90 and 100 %:", np.percentile(times_s, [50, 90, 100]).round(2), flush=True)
    for seed, run in list(runs.items())[:20]:
        with suppress(UnsolvedError):
            finest = simulate(cases.random_profile(seed), 8).moments[-1].totals_mm
            misses.append(
                np.abs(np.subtract(finest, run.moments[-1].totals_mm)).max() / run.moved_mm
            )
    print(f"of {len(misses)}, the worst total is {max(misses):.2%} from that on the finest grid")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (rates, oracles, speed, edge, random)}
    for name in sys.argv[1:] or parts:
        try:
            parts[name]()
        except pytest.skip.Exception as reason:
            print(f"{name}: {reason}")
