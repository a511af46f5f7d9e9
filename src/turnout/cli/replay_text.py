"""What `turnout replay` prints, as text or as JSON."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

from turnout.cli.demo_text import alarm_entry
from turnout.commissioning.replay import caveats, simulated_plots, usual_step_s
from turnout.config.schema.site import Site
from turnout.control.model.events import AlarmChange, Decision, Event, HoldChange
from turnout.messages import quantities
from turnout.readers.tables.logger_file import LoggerFile


def document(site: Site, events: Sequence[Event]) -> dict[str, Any]:
    """Return a replay's alarms and decisions as plain data, for --json."""
    return {
        "alarms": [alarm_entry(site, event) for event in events if isinstance(event, AlarmChange)],
        "decisions": [
            {"time": site.timestamp(e.time), "plot": e.plot, "action": e.action, "text": e.text}
            for e in events
            if isinstance(e, Decision)
        ],
    }


def lines(site: Site, record: LoggerFile, events: Sequence[Event]) -> Iterator[str]:
    """Yield a replay as text: what was replayed, each day's events, and a summary."""
    tied, times_s = record.rows[0][1], [time.timestamp() for time, _ in record.rows]
    first, last = site.local(times_s[0]), site.local(times_s[-1])
    yield (
        f"This replays site {site.site.name} from {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}."
    )
    step = quantities.duration(usual_step_s(times_s))
    yield f"The record has {len(times_s):,} rows, one every {step}."
    yield f"It gives the readings of {', '.join(tied)}. Other points are simulated, with no rain."
    simulated = simulated_plots(site, tied)
    # With no plot in the record, what the simulated ones would get is the whole answer.
    hidden = simulated if len(simulated) < len(site.plots) else []
    if hidden:
        yield f"These plots are only simulated, so they are not shown: {', '.join(hidden)}."
    yield from caveats(site, record)
    shown = [event for event in events if _is_shown(event, hidden)]
    for day, of_day in groupby(shown, lambda event: site.local(event.time).date()):
        yield f"\n{day:%A %d %B %Y}"
        for event in of_day:
            kind = "ALARM" if isinstance(event, AlarmChange) else event.type
            yield f"  {site.local(event.time):%H:%M} {kind:<8} {event.text}"
    yield "\nSummary"
    yield from _decision_counts([name for name in site.plots if name not in hidden], shown)
    yield from _alarm_counts(shown)


def _is_shown(event: Event, hidden: Sequence[str]) -> bool:
    if isinstance(event, HoldChange):
        return event.change != "extended"
    return not (isinstance(event, Decision) and event.plot in hidden)


def _decision_counts(plots: Sequence[str], events: Sequence[Event]) -> Iterator[str]:
    counts = Counter((event.plot, event.action) for event in events if isinstance(event, Decision))
    for name in plots:
        canal, pump, wait = (_times(counts[name, action]) for action in ("canal", "pump", "wait"))
        yield f"  For {name} it chose the canal {canal}, the pump {pump}, and to wait {wait}."


def _alarm_counts(events: Sequence[Event]) -> Iterator[str]:
    alarms = [event for event in events if isinstance(event, AlarmChange)]
    last_changes = {event.alarm: event.change for event in alarms}
    for alarm, count in Counter(e.alarm for e in alarms if e.change == "raised").most_common():
        standing = "" if last_changes[alarm] == "cleared" else ", and was still on at the end"
        yield f"  The alarm {alarm} was raised {_times(count)}{standing}."
    if not alarms:
        yield "  No alarm was raised."


def _times(count: int) -> str:
    return {1: "once", 2: "twice"}.get(count, f"{count:,} times")
