"""One seed's farm, left alone for a year or for a season."""

import heapq
import random
from datetime import timedelta

from tests.year.checker import YearChecker
from tests.year.history import History
from tests.year.people import REPLANTS_DAYS_AHEAD, People
from tests.year.rig import FALLOW_SCANS, YearRig
from tests.year.sites import DAY_S, FIRST_DAY, Farm
from tests.year.tally import Tally
from tests.year.troubles import Troubles

SEASON_DAYS = 130  # from before planting until a rice crop's calendar has ended


class Run:
    """A season is the first crop for an even seed, and the second for an odd one."""

    def __init__(self, seed, *, season=False, changes=None, tell=lambda text: None):
        farm = Farm(random.Random(seed), changes or {})
        self.days, start = 365, FIRST_DAY
        if season:
            self.days = SEASON_DAYS
            start = farm.plantings[seed % 2] - timedelta(REPLANTS_DAYS_AHEAD)
        last_crop = start - timedelta(140)
        self.rig = rig = YearRig(farm.site(last_crop), f"{start}T00:00")
        self.tally = tally = Tally(seed, rig.field, tell)
        self.history = history = History(rig, tally)
        self.checker = YearChecker(rig, history, tally)
        rig.after_step = self.checker.check
        troubles = Troubles(
            random.Random(f"{seed} troubles"), rig, history, self.checker.outputs, tally
        )
        people = People(random.Random(f"{seed} people"), farm, rig, history, self.checker, tally)
        threads = [*troubles.threads(), *people.threads()]
        self._waiting = [(0.0, index, thread) for index, thread in enumerate(threads)]

    def go(self, days=None):
        rig, waiting, days = self.rig, self._waiting, min(days or self.days, self.days)
        while rig.time_s < days * DAY_S:
            while waiting[0][0] <= rig.time_s:
                _, index, thread = heapq.heappop(waiting)
                if (wait_s := next(thread, None)) is not None:
                    heapq.heappush(waiting, (rig.time_s + wait_s, index, thread))
            is_fallow = not any(truth.stage.growing for truth in self.checker.plots.values())
            rig.step(scans=FALLOW_SCANS if is_fallow and rig.is_at_rest() else 1)
        self.checker.close()
        self.tally.findings.days = days
        return self.tally.findings


def year(seed):
    return _findings(seed, season=False)


def season(seed):
    return _findings(seed, season=True)


def _findings(seed, *, season):
    try:
        return Run(seed, season=season).go()
    except Exception as error:
        error.add_note(f"seed {seed}")
        raise
