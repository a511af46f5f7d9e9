"""Numbers as people read them."""


def volume(m3: float) -> str:
    return f"{m3:,.0f} m3" if m3 >= 10 else f"{m3:.2g} m3"


def flow(m3_s: float) -> str:
    return f"{m3_s:.3g} m3/s"


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{round(seconds / 3600, 1):g} h"


def named(key: str) -> str:
    """`pumps.well` is "pump well"."""
    table, _, name = key.partition(".")
    return f"{table[:-1]} {name}" if name else f"the {table}"
