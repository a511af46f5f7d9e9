"""Draws the charts in which depth runs down the page: soil profiles and the cross-section."""

import math
from collections.abc import Iterator, Sequence
from html import escape
from itertools import accumulate, groupby, pairwise
from typing import TYPE_CHECKING, NamedTuple

from turnout.irrigation.seepage.profile import Profile
from turnout.planning.charts import WIDTH, figure, round_step
from turnout.planning.seepage.summary import layer_names

if TYPE_CHECKING:
    from turnout.irrigation.seepage.section import Section

HEIGHT, LEFT, RIGHT, TOP, BOTTOM = 340, 52, WIDTH - 120, 26, 330
_SHADES = 24
_LABEL_GAP = 13

STYLE = """
.t0 { stroke: #55606a; stroke-dasharray: 4 3; stroke-width: 1.2 } .t1 { stroke: #e0a030 }
.t2 { stroke: #5fae6e } .t3 { stroke: #2b93c4 } .t4 { stroke: #14306b }
.horizon { stroke: #8a7355; stroke-width: .8 } .cells { shape-rendering: crispEdges }
"""


class Curve(NamedTuple):
    """One line of a profile chart, with a value or None at each depth."""

    name: str
    values: Sequence[float | None]


class _Scale(NamedTuple):
    low: float
    high: float
    start: float
    end: float

    def __call__(self, value: float) -> float:
        share = (value - self.low) / (self.high - self.low)
        return self.start + (self.end - self.start) * min(max(share, 0), 1)

    def ticks(self) -> list[float]:
        tick = round_step(self.high - self.low, 8)
        steps = range(math.ceil(self.low / tick), math.floor(self.high / tick + 1e-9) + 1)
        return [step * tick for step in steps]


def profiles(
    title: str, profile: Profile, depths_cm: Sequence[float], curves: Sequence[Curve], to_cm: float
) -> str:
    """Draw each curve against depth, down to `to_cm`, with the soil's layers marked."""
    count = sum(depth < to_cm for depth in depths_cm) + 1
    shown = [v for curve in curves for v in curve.values[:count] if v is not None] or [0.0]
    margin = max(0.03 * (max(shown) - min(shown)), 0.005)
    x = _Scale(min(shown) - margin, max(shown) + margin, LEFT, RIGHT)
    y = _Scale(0, to_cm, TOP, BOTTOM)
    marks, legend = [], []
    for index, curve in enumerate(curves):
        points = zip(depths_cm[:count], curve.values, strict=False)
        for _, stretch in groupby(points, key=lambda point: point[1] is None):
            line = " ".join(f"{x(v):.1f},{y(d):.1f}" for d, v in stretch if v is not None)
            marks.append(f'<polyline class="line t{index}" points="{line}"/>')
        legend.append((curve.name, f'<path class="line t{index}" d="M0 6H22"/>'))
    return figure(title, legend, HEIGHT, [*_axes(x, y), *_horizons(profile, y), *marks])


def cross_section(profile: Profile, section: "Section", to_cm: float) -> str:
    """Shade the water content on both sides of the field's edge, down to `to_cm`."""
    half_cm = _disturbed_cm(section)
    x, y = _Scale(-half_cm, half_cm, LEFT, RIGHT), _Scale(0, to_cm, TOP, BOTTOM)
    depths = section.depths_cm.tolist()
    ys = [round(y(depth)) for depth in (0, *((a + b) / 2 for a, b in pairwise(depths)), depths[-1])]
    thetas = section.theta[:, section.depths_cm <= to_cm]
    low, high = float(thetas.min()), float(thetas.max()) + 1e-6
    cells = []
    sides = pairwise(round(x(offset)) for offset in section.offsets_cm)
    for (left, right), column in zip(sides, section.theta.tolist(), strict=True):
        row = 0
        for shade, alike in groupby(int(_SHADES * (t - low) / (high - low)) for t in column):
            top, row = ys[row], row + len(list(alike))
            if right > left and ys[row] > top:
                cells.append(
                    f'<rect x="{left}" y="{top}" width="{right - left}" height="{ys[row] - top}" '
                    f'fill="{_colour(shade)}"/>'
                )
    cells.append(f'<rect class="canal" x="{LEFT}" y="{TOP - 4}" width="{x(0) - LEFT}" height="4"/>')
    legend = [
        (f"{theta:.2f}", f'<rect x="8" width="12" height="12" fill="{_colour(shade)}"/>')
        for shade, theta in ((0, low), (_SHADES // 2, (low + high) / 2), (_SHADES - 1, high))
    ]
    title = (
        f"Water content on day {section.days[-1]:g}, by distance from the edge in cm. "
        "The flooded field is on the left."
    )
    marks = [*_axes(x, y), f'<g class="cells">{"".join(cells)}</g>', *_horizons(profile, y)]
    return figure(title, legend, HEIGHT, marks)


def _disturbed_cm(section: "Section") -> float:
    """How far to either side the edge makes itself felt, with some room."""
    theta, half = section.theta, len(section.theta) // 2
    felt = [
        abs(section.offsets_cm[column + (column >= half)])
        for column in range(len(theta))
        if abs(theta[column] - theta[0 if column < half else -1]).max() > 0.005
    ]
    return float(1.2 * max([40.0, *felt]))


def _colour(shade: int) -> str:
    share = min(max(shade / (_SHADES - 1), 0), 1)
    dry, wet = (244, 232, 205), (11, 80, 150)
    return "#" + "".join(f"{round(a + share * (b - a)):02x}" for a, b in zip(dry, wet, strict=True))


def _axes(x: _Scale, y: _Scale) -> Iterator[str]:
    for value in x.ticks():
        yield f'<path class="grid" d="M{x(value):.1f} {TOP}V{BOTTOM}"/>'
        yield f'<text x="{x(value):.1f}" y="{TOP - 9}" class="middle">{value:,g}</text>'
    for depth in y.ticks():
        yield f'<text x="{LEFT - 6}" y="{y(depth) + 4:.1f}" text-anchor="end">{depth:g} cm</text>'


def _horizons(profile: Profile, y: _Scale) -> Iterator[str]:
    bases = accumulate((layer.thickness_cm for layer in profile.layers), initial=0.0)
    label_y = 0.0
    for name, (top_cm, base_cm) in zip(layer_names(profile), pairwise(bases), strict=True):
        if top_cm < y.high:
            label_y = max((y(top_cm) + y(base_cm)) / 2 + 4, label_y + _LABEL_GAP)
            yield f'<path class="horizon" d="M{LEFT} {y(top_cm):.1f}H{RIGHT}"/>'
            yield f'<text x="{RIGHT + 6}" y="{label_y:.1f}">{escape(name[:18])}</text>'
