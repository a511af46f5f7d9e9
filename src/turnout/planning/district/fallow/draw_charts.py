"""Charts what the random choices of fallow release, with the best choice beside them."""

import math
from collections.abc import Iterable, Sequence
from html import escape

import numpy as np

from turnout.planning.charts import WIDTH, figure, round_step
from turnout.planning.district.fallow.data import histogram, spread
from turnout.planning.district.fallow.study import Case

_LEFT, _RIGHT, _TOP, _BOTTOM = 52, 48, 22, 40
_ROW = 26
_MOST_DOTS = 1000
_ENDS = ("min", "q1", "q3", "max")
_BEST = '<path class="best" d="M{} {}l6 6l-6 6l-6-6z"/>'
_BEST_KEY = {"the best choice": _BEST.format(11, 0)}


class _Scale:
    """Maps values to pixels, along an axis that ends on round numbers."""

    def __init__(self, values: Iterable[float], start: float, end: float, most: int = 8) -> None:
        low, *_, high = sorted([*values] * 2)
        span = high - low if high - low > 1e-6 else 1.0
        step = round_step(span, most)
        first, last = math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9)
        self.ticks = [round(n * step, 9) for n in range(first, max(last, first + 1) + 1)]
        self.start, self.end = start, end

    def __call__(self, value: float) -> float:
        part = (value - self.ticks[0]) / (self.ticks[-1] - self.ticks[0])
        return round(float(self.start + part * (self.end - self.start)), 1)


def text(x: float, y: float, words: str, anchor: str = "middle") -> str:
    """Return an SVG label at this point."""
    return f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}">{escape(words)}</text>'


def ranges(cases: Sequence[Case]) -> str:
    """Draw a box plot of the water released at each share of the area.

    It plots the excess over the area's share, since the whole scale would hide the ranges.
    """
    rows = []
    for draws, _, outcome in cases:
        shares = spread(draws.released_share) | {"best": outcome.released_share}
        rows.append({k: 100 * (v - draws.share) for k, v in shares.items() if k != "std"})
    x = _Scale([0, *(value for row in rows for value in row.values())], _LEFT, WIDTH - _RIGHT)
    bottom = _TOP + _ROW * len(rows)
    marks = [
        _across(
            x,
            bottom,
            "share of water released minus share of area fallow, in percentage points",
            "+g",
        )
    ]
    marks += [f'<path class="even" d="M{x(0)} {_TOP}V{bottom}"/>', text(0, 14, "fallow", "start")]
    for at, (case, row) in enumerate(zip(cases, rows, strict=True)):
        y, (low, q1, q3, high) = _TOP + _ROW * (at + 0.5), (x(row[k]) for k in _ENDS)
        marks += [
            text(_LEFT - 18, y + 4, f"{case.draws.share:.0%}", "end"),
            f'<path class="range" d="M{low} {y - 4}v8m0-4H{high}v-4v8"/>',
            f'<rect class="draws" x="{q1}" y="{y - 7}" width="{q3 - q1:.1f}" height="14"/>',
            f'<path class="median" d="M{x(row["median"])} {y - 7}v14"/>',
            _BEST.format(x(row["best"]), y - 6),
            text(x(row["best"]) + 10, y + 4, f"{case.outcome.released_share:.1%}", "start"),
        ]
    keys = {
        "random: least to most": '<path class="range" d="M1 2v8m0-4H21v-4v8"/>',
        "quartiles and median": '<rect class="draws" width="22" height="12"/>'
        '<path class="median" d="M11 0v12"/>',
    }
    return figure(
        "Water released beyond the area share", (keys | _BEST_KEY).items(), bottom + _BOTTOM, marks
    )


def bars(case: Case, height: int = 200) -> str:
    """Draw a histogram of the water that the random choices release at one share of the area."""
    edges, counts = histogram(100 * case.draws.released_share)
    best, bottom = 100 * case.outcome.released_share, height - _BOTTOM
    x = _Scale([edges[0], edges[-1], best], _LEFT, WIDTH - _RIGHT)
    y = _Scale([0, max(*counts, 4)], bottom, _TOP, 4)
    marks = [_across(x, bottom, "water released, %"), _up(y, "choices")]
    marks += [
        f'<rect class="draws" x="{x(low)}" y="{y(count)}" height="{bottom - y(count):.1f}" '
        f'width="{max(x(high) - x(low) - 1, 2):.1f}"><title>{low:.1f} to {high:.1f} %: {count:,}'
        "</title></rect>"
        for low, high, count in zip(edges, edges[1:], counts, strict=False)
    ]
    marks += [
        f'<path class="pin" d="M{x(best)} {_TOP}V{bottom}"/>',
        _BEST.format(x(best), _TOP - 6),
        text(x(best) + 10, _TOP + 4, f"{best:.1f}%", "start"),
    ]
    keys = {"random choices": '<rect class="draws" x="6" width="12" height="12"/>'} | _BEST_KEY
    return figure(
        f"With {percent(case.draws.share)} of the area fallow", keys.items(), height, marks
    )


def scatter(case: Case, kind: str, height: int = 240) -> str:
    """Plot the water released against fragmentation. Return "" if nothing is fallow."""
    draws, outcome, bottom = case.draws, case.outcome, height - _BOTTOM
    dots = np.column_stack([draws.fragmentation, 100 * draws.released_share])
    dots = dots[draws.area_share > 0][:_MOST_DOTS]
    if not len(dots) or not outcome.area_ha:
        return ""
    best = outcome.fragmentation, 100 * outcome.released_share
    x = _Scale([*dots[:, 0], best[0]], _LEFT, WIDTH - _RIGHT)
    y = _Scale([*dots[:, 1], best[1]], bottom, _TOP, 5)
    path = "".join(f"M{x(index)} {y(released)}h0" for index, released in dots)
    marks = [
        _across(x, bottom, f"fragmentation: clusters per fallow {kind}"),
        _up(y, "water released, %"),
        f'<path class="dots" d="{path}"/>',
        _BEST.format(x(best[0]), y(best[1]) - 6),
    ]
    keys = {"a random choice": '<path class="dots" d="M14 6h0"/>'} | _BEST_KEY
    return figure("Fragmentation and the water released", keys.items(), height, marks)


def percent(share: float) -> str:
    """Word a share as a percentage, to three digits."""
    return f"{100 * share:.3g}%"


def _across(x: _Scale, bottom: float, title: str, form: str = "g") -> str:
    ticks = (
        f'<path class="grid" d="M{x(tick)} {_TOP}V{bottom + 3}"/>'
        + text(x(tick), bottom + 16, format(tick, form if tick else "g"))
        for tick in x.ticks
    )
    return "".join(ticks) + text((x.start + x.end) / 2, bottom + 34, title)


def _up(y: _Scale, title: str) -> str:
    ticks = (
        f'<path class="grid" d="M{_LEFT} {y(tick)}H{WIDTH - _RIGHT}"/>'
        + text(_LEFT - 8, y(tick) + 4, f"{tick:,g}", "end")
        for tick in y.ticks
    )
    return "".join(ticks) + text(0, 11, title, "start")
