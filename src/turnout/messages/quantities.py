"""Writes volumes, flows, lengths of time and the names of things as people read them."""

from functools import lru_cache

from turnout.messages.message import Message


def volume(m3: float) -> str:
    """Return a volume such as "1,096 m3"."""
    return f"{m3:,.0f} m3" if m3 >= 10 else f"{m3:.2g} m3"


def flow(m3_s: float) -> str:
    """Return a flow such as "0.025 m3/s"."""
    return f"{m3_s:.3g} m3/s"


def duration(seconds: float) -> str:
    """Return a length of time such as "90 s", "20 min" or "1.5 h"."""
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{round(seconds / 3600, 1):g} h"


@lru_cache(maxsize=1024)
def named(key: str) -> Message:
    """Return what people call a part of the site: `pumps.well` is "pump well"."""
    match key.partition("."):
        case "plots", _, name:
            return Message("name.plot", "plot {name}", name=name)
        case "pumps", _, name:
            return Message("name.pump", "pump {name}", name=name)
        case "gates", _, name:
            return Message("name.gate", "gate {name}", name=name)
        case "valves", _, name:
            return Message("name.valve", "valve {name}", name=name)
        case "canals", _, name:
            return Message("name.canal", "canal {name}", name=name)
    return Message("name.site", "the site") if key == "site" else Message.stored(key)


def source(name: str) -> Message:
    """Return what people call a source of water, which is `canal` or `pump`."""
    if name == "canal":
        return Message("source.canal", "the canal")
    return Message("source.pump", "the pump")
