"""Draws small charts as inline SVG, so that a report is one file with no script in it."""

import math
from collections.abc import Iterable, Sequence
from html import escape
from typing import NamedTuple

WIDTH, HEIGHT = 720, 220
LEFT, RIGHT, TOP, BOTTOM = 52, 10, 12, 26
MAX_LABELS = 8


class Series(NamedTuple):
    """The values of one line or one colour of bar. `style` is a class in the style sheet."""

    name: str
    style: str
    values: Sequence[float]


class _Axes:
    def __init__(self, labels: Sequence[str], low: float, high: float) -> None:
        self.labels = labels
        self.tick = round_step(max(high - min(low, 0.0), 1e-3), 5)
        self.low: float = math.floor(min(low, 0.0) / self.tick) * self.tick
        self.high: float = max(math.ceil(high / self.tick - 1e-6) * self.tick, self.low + self.tick)
        self.slot = (WIDTH - LEFT - RIGHT) / len(labels)

    def x(self, index: float) -> float:
        return LEFT + self.slot * (index + 0.5)

    def y(self, value: float) -> float:
        return TOP + (HEIGHT - TOP - BOTTOM) * (self.high - value) / (self.high - self.low)

    def _label_step(self) -> int:
        """Short labels all fit, where there are few enough; ten-day periods go by the month."""
        widest = 7 * max(len(label[:14]) for label in self.labels) + 8
        if widest <= self.slot:
            return 1
        return (
            3
            if len(self.labels) == 36 and widest <= 3 * self.slot
            else math.ceil(len(self.labels) / MAX_LABELS)
        )

    def draw(self) -> str:
        parts = []
        for step in range(round((self.high - self.low) / self.tick) + 1):
            value = self.low + step * self.tick
            y = self.y(value)
            parts.append(f'<path class="grid" d="M{LEFT} {y:.1f}H{WIDTH - RIGHT}"/>')
            parts.append(
                f'<text x="{LEFT - 6}" y="{y + 4:.1f}" text-anchor="end">{value:,g}</text>'
            )
        for index in range(0, len(self.labels), self._label_step()):
            label = escape(self.labels[index][:14])
            parts.append(
                f'<text x="{self.x(index):.0f}" y="{HEIGHT - 8}" class="middle">{label}</text>'
            )
        return "".join(parts)


def lines(title: str, labels: Sequence[str], series: Sequence[Series]) -> str:
    """Draw a line chart, with one line for each series."""
    values = [value for one in series for value in one.values]
    axes = _Axes(labels, min(values), max(values))
    marks = []
    for one in series:
        points = " ".join(f"{axes.x(i):.0f},{axes.y(v):.0f}" for i, v in enumerate(one.values))
        marks.append(f'<polyline class="line {one.style}" points="{points}"/>')
    return _figure(title, axes, marks, series, '<path class="line {}" d="M0 6H22"/>')


def bars(title: str, labels: Sequence[str], series: Sequence[Series], decimals: int = 1) -> str:
    """Draw a stacked bar chart. A bar's tooltip gives its value to `decimals` places."""
    stacks = list(zip(*(one.values for one in series), strict=True))
    axes, marks = _Axes(labels, 0.0, max(map(sum, stacks))), []
    width = min(0.8 * axes.slot, 64)
    for index, stack in enumerate(stacks):
        base = 0.0
        for one, value in zip(series, stack, strict=True):
            top, bottom = axes.y(base + value), axes.y(base)
            base += value
            if value > 0:
                marks.append(
                    f'<rect class="{one.style}" x="{axes.x(index) - width / 2:.1f}" y="{top:.1f}" '
                    f'width="{width:.1f}" height="{bottom - top:.1f}"><title>'
                    f"{escape(labels[index])}, {escape(one.name)}: "
                    f"{value:,.{decimals}f}</title></rect>"
                )
    return _figure(title, axes, marks, series, '<rect class="{}" x="8" width="12" height="12"/>')


def _figure(
    title: str, axes: _Axes, marks: list[str], series: Sequence[Series], swatch: str
) -> str:
    keys = [(one.name, swatch.format(one.style)) for one in series]
    return figure(title, keys, HEIGHT, [axes.draw(), *marks])


def figure(title: str, keys: Iterable[tuple[str, str]], height: float, marks: Iterable[str]) -> str:
    """Wrap SVG marks in an HTML figure with a title and a legend.

    Each of the legend's `keys` is a name and a small drawing.
    """
    legend = "".join(
        f' <span><svg width="22" height="12" aria-hidden="true">{key}</svg> {escape(name)}</span>'
        for name, key in keys
    )
    return (
        f'<figure><figcaption><b>{escape(title)}</b><br>{legend}</figcaption><svg role="img" '
        f'aria-label="{escape(title)}" viewBox="0 0 {WIDTH} {height:.0f}">'
        f"{''.join(marks)}</svg></figure>"
    )


def round_step(span: float, most: int) -> float:
    """Return the least of 1, 2 and 5 times a power of ten that covers `span` in `most` steps."""
    unit = 10.0 ** math.floor(math.log10(span / most))
    return next((unit * n for n in (1, 2, 5) if span / (unit * n) <= most), 10 * unit)
