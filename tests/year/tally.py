"""What a run found. Runs add up."""

import math
from collections import Counter
from dataclasses import dataclass, field

from tests.year.sites import DAY_S

# A hazard that is seen again within this time is the same breach.
SAME_BREACH_S = DAY_S
MAX_EXAMPLES = 3  # of each kind, from each run


@dataclass
class Findings:
    days: float = 0.0
    breaches: Counter = field(default_factory=Counter)  # by rule
    call_outs: Counter = field(default_factory=Counter)  # for faults that had passed, by alarm
    false_alarms: Counter = field(default_factory=Counter)
    silent_dry_days: float = 0.0
    days_waiting_for_room: float = 0.0
    faults: Counter = field(default_factory=Counter)
    jobs: Counter = field(default_factory=Counter)
    visits: int = 0
    radio_starts: int = 0
    examples: list = field(default_factory=list)

    def __add__(self, other):
        return Findings(**{key: value + vars(other)[key] for key, value in vars(self).items()})

    def __str__(self):
        years = self.days / 365
        rates = {kind: round(count / years, 2) for kind, count in self.false_alarms.items()}
        return "\n".join(
            [
                f"site-years: {years:.1f}",
                f"breaches: {_listed(self.breaches)}",
                f"call-outs for faults that had passed: {_listed(self.call_outs)}",
                f"false alarms a site-year: {_listed(rates)}",
                f"plot-days dry without an alarm: {self.silent_dry_days:.1f}",
                f"plot-days that rule 11 kept a sound source off: {self.days_waiting_for_room:.1f}",
                f"faults injected: {_listed(self.faults)}",
                f"jobs run: {_listed(self.jobs)}",
                f"starts of an output over MQTT: {self.radio_starts}",
                f"visits by a person: {self.visits}",
            ]
        )


def _listed(counts):
    parts = ", ".join(f"{key} {count:g}" for key, count in sorted(counts.items()))
    return f"{sum(counts.values()):g} ({parts})" if parts else "0"


class Tally:
    """Takes one run's findings down as they come."""

    def __init__(self, seed, field, tell):
        self.findings = Findings()
        self.faults = self.findings.faults
        self.tell = tell
        self._seed = seed
        self._field = field
        self._seen_s = {}

    def breach(self, rule, text, detail=""):
        last_s, self._seen_s[text] = self._seen_s.get(text, -math.inf), self._field.time_s
        if self._field.time_s - last_s > SAME_BREACH_S:
            rule = f"rule {rule:02}" if isinstance(rule, int) else rule
            self._count(self.findings.breaches, rule, f"BREACH of {rule}: {text}{detail}")

    def false_alarm(self, event):
        kind = event.alarm.partition(":")[0]
        self._count(self.findings.false_alarms, kind, f"FALSE ALARM {event.alarm}: {event.text}")

    def call_out(self, alarm):
        text = f"CALL-OUT for {alarm}, whose fault had passed"
        self._count(self.findings.call_outs, alarm.partition(":")[0], text)

    def _count(self, counts, kind, text):
        counts[kind] += 1
        self.tell(text)
        if counts[kind] <= MAX_EXAMPLES:
            day = self._field.time_s / DAY_S
            self.findings.examples.append(f"seed {self._seed}, day {day:.2f}: {text}")
