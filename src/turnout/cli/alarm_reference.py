"""Writes docs/alarms.md from control's list of alarms. `make docs` runs it; no command does."""

from turnout.control.model import alarm_kinds

_INTRODUCTION = """\
# Alarms

<!-- Generated from control/model/alarm_kinds.py by `make docs`. -->

This page is for anyone who has an alarm in front of them and needs to know what to do.

An alarm is named `kind:subject`, as in `no-flow:pumps.well`. Look up its kind below. Most alarms
clear by themselves once the fault has gone. A *latched* alarm does not: it keeps its subject off
until somebody resets it. [Operating](operating.md#alarms) says how to acknowledge and reset.
"""
_SECTIONS = {
    "Crops and water": alarm_kinds.CROP,
    "Pumps, gates, valves and sensors": alarm_kinds.MACHINES,
    "The gateway itself": alarm_kinds.GATEWAY,
}


def reference() -> str:
    """Return the page as Markdown, with a table for each group of alarms."""
    lines = [_INTRODUCTION]
    for title, kinds in _SECTIONS.items():
        lines += [f"## {title}\n", "| Kind | What it means | What to do | Is it latched? |"]
        lines += ["|---|---|---|---|"]
        lines += [f"| `{name}` | {' | '.join(kind)} |" for name, kind in kinds.items()] + [""]
    return "\n".join(lines)


if __name__ == "__main__":
    print(reference(), end="")
