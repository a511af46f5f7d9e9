"""Run many trials, or tell the story of one.

python -m tests.faults --seeds 10000
python -m tests.faults --replay 17
"""

import argparse
import logging
import sys
import time

from tests.faults.campaign import breaches
from tests.faults.trial import Trial


def replay(seed):
    trial = Trial(seed)
    rig, told = trial.rig, {"events": 0, "switches": 0, "faults": set()}

    def tell():
        faults = set(rig.field.faults.active)
        faults |= {"disk"} if rig.disk.is_failing else set()
        faults |= {"gateway down"} if rig.engine is None else set()
        lines = [event.text for event in rig.events[told["events"] :]]
        lines += [f"FIELD {key} {on}" for _, key, on in rig.switches[told["switches"] :]]
        lines += [f"FAULTS {sorted(map(str, faults))}"] if faults != told["faults"] else []
        told.update(events=len(rig.events), switches=len(rig.switches), faults=faults)
        for line in lines:
            print(f"{rig.time_s:6.0f} {line}")
        trial.checker.check()

    rig.after_step = tell
    trial.run()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--replay", type=int, metavar="SEED")
    options = parser.parse_args()
    logging.disable()
    if options.replay is not None:
        replay(options.replay)
        sys.exit()
    began_s = time.monotonic()
    found = []
    for breach in breaches(range(options.first, options.first + options.seeds)):
        found.append(breach)
        print(breach, flush=True)
    print(f"{options.seeds} seeds, {len(found)} breaches, {time.monotonic() - began_s:.0f} s")
    sys.exit(bool(found))
