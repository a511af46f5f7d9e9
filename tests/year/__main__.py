"""Leave farms alone for a year each, or tell the story of one.

python -m tests.year --years 50 --jobs 2
python -m tests.year --story 17 --from-day 80 --to-day 90
"""

import argparse
import logging
import math
import multiprocessing
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import tomli_w

from tests.year.run import Run, season, year
from tests.year.sites import DAY_S
from tests.year.tally import Findings


def story(seed, from_day, to_day, *, is_season):
    def tell(text):
        if rig and rig.time_s >= from_day * DAY_S:
            print(f"{rig.time_s / DAY_S:7.2f} {rig.field.local:%m-%d %H:%M} {text}")

    def after_step():
        for event in rig.events[told["events"] :]:
            is_alarm = event.type == "alarm"
            tell(
                f"[{event.alarm}{' latched' * event.latched}] {event.text}"
                if is_alarm
                else event.text
            )
        for _, key, is_on in rig.switches[told["switches"] :]:
            tell(f"FIELD {key} {'on' if is_on else 'off'}; {_truth(rig)}")
        if rig.time_s // DAY_S > told["day"]:
            tell(f"FIELD {_truth(rig)}; faults {[':'.join(f) for f in rig.field.faults.active]}")
        told.update(day=rig.time_s // DAY_S, events=len(rig.events), switches=len(rig.switches))
        run.checker.check()

    rig, told = None, {"day": 0, "events": 0, "switches": 0}
    run = Run(seed, season=is_season, tell=tell)
    rig = run.rig
    rig.after_step = after_step
    tables = rig.site.model_dump(mode="json", exclude_unset=True, exclude_none=True)
    print(tomli_w.dumps({k: v for k, v in tables.items() if k not in ("devices", "links")}))
    print(run.go(to_day))


def _truth(rig):
    return ", ".join(
        f"{name} {water.level_mm:.1f} mm"
        if rig.site.plots[name].is_paddy
        else f"{name} {water.tension_kpa:.1f} kPa"
        for name, water in rig.field.plots.items()
    )


def campaign(seeds, jobs, *, is_season):
    began_s, total = time.monotonic(), Findings()
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(jobs, mp_context=context, initializer=logging.disable) as pool:
        for seed, found in zip(seeds, pool.map(season if is_season else year, seeds), strict=True):
            print(*found.examples, f"seed {seed}: {found.breaches.total()} breaches", sep="\n")
            sys.stdout.flush()
            total += found
    print(f"\n{total}\n{time.monotonic() - began_s:.0f} s")
    return total


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--years", type=int, default=2, help="how many seeds")
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--season", action="store_true", help="one crop of each seed, as in pytest")
    parser.add_argument("--story", type=int, metavar="SEED")
    parser.add_argument("--from-day", type=float, default=0)
    parser.add_argument("--to-day", type=float, default=math.inf)
    options = parser.parse_args()
    logging.disable()
    if options.story is not None:
        story(options.story, options.from_day, options.to_day, is_season=options.season)
        sys.exit()
    seeds = range(options.first, options.first + options.years)
    total = campaign(seeds, options.jobs, is_season=options.season)
    sys.exit(bool(total.breaches or total.call_outs))
