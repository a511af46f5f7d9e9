"""Draws where the fallow land lies, with a row for each canal and a mark for each block."""

from collections.abc import Iterator, Mapping
from html import escape

from turnout.irrigation.district.fallow.land import Land
from turnout.irrigation.district.fallow.tree import offtakes_of
from turnout.irrigation.district.network import Mask
from turnout.planning.charts import WIDTH, figure
from turnout.planning.district.fallow.data import below_ha, states
from turnout.planning.district.fallow.draw_charts import text
from turnout.planning.district.report_parts import outline

MOST_ROWS = 60
_ROW, _TOP, _GUTTER = 17, 34, 20
_MOST_STEP, _MARK = 30, 11
_MOST_LETTERS, _LETTER = 18, 7
_BOX = '<rect class="{}" x="6" width="11" height="11"/>'
_LINE = '<path class="{}" d="M0 6H22"/>'
_BAND = f'<rect class="band" y="{{}}" width="{WIDTH}" height="{_ROW}"/>'


def diagram(land: Land, choices: Mapping[str, Mask], kind: str) -> str:
    """Draw the canal tree once for each of `choices`, side by side.

    `choices` gives the fallow blocks under each heading. The lower levels of a large tree are left
    out.
    """
    tree = _Tree(land)
    names = {at: land.network.district.canals[at].name[:_MOST_LETTERS] for at in tree.places}
    left = _LETTER * max(map(len, names.values())) + _GUTTER
    width = (WIDTH - left) / len(choices)
    marks = [_BAND.format(tree.y(at) - _ROW / 2) for at in list(names)[::2]]
    marks += [text(0, tree.y(at) + 4, name, "start") for at, name in names.items()]
    for at, (heading, fallow) in enumerate(choices.items()):
        inside = "".join(tree.draw(fallow, min((width - _GUTTER) / tree.slots, _MOST_STEP)))
        marks.append(
            f'<g transform="translate({left + at * width:.0f})">'
            f'<text class="heading" y="14">{escape(heading)}</text>{inside}</g>'
        )
    present = {state for fallow in choices.values() for state in states(land, fallow)}
    keys = {state: _BOX.format(state) for state in sorted(present)}
    keys |= {"in use": _LINE.format("wet"), f"with no planted {kind} beyond": _LINE.format("dry")}
    if tree.is_cut:
        keys["a branch, with its fallow share as a slice"] = _pie(11, 6, 6, 0.33)
    title = f"The {'canals' if kind == 'block' else 'ditches'}, not to scale"
    title += f" (the uppermost {len(names)} of {len(land.network.parent):,})" * tree.is_cut
    return figure(title, keys.items(), _TOP + _ROW * len(names), marks)


class _Tree:
    """The layout of the canals in the diagram.

    Offtakes are evenly spaced. The furthest branch gets the first row, so no lines cross.

    A branch that takes no water as it is, is left out.
    """

    def __init__(self, land: Land) -> None:
        self._land, network = land, land.network
        shown, cut = outline(network, network.head, MOST_ROWS)
        self.is_cut = bool(cut)
        served_ha = network.sum_below(network.by_canal(network.block_canal, land.area_ha))
        self._offtakes = [
            [offtake for offtake in offtakes if not offtake.is_branch or served_ha[offtake.at]]
            for offtakes in offtakes_of(network)
        ]
        self.places: dict[int, tuple[int, int]] = {}  # each canal's row, and its first slot
        waiting = [(network.head, 0)]
        while waiting:
            canal, slot = waiting.pop()
            self.places[canal] = len(self.places), slot
            ahead = enumerate(self._offtakes[canal], slot + 1)
            waiting += [(at, n) for n, (_, is_branch, at) in ahead if is_branch and at in shown]
        self.slots = max(slot + len(self._offtakes[at]) for at, (_, slot) in self.places.items())

    def y(self, canal: int) -> int:
        return _TOP + _ROW * self.places[canal][0]

    def draw(self, fallow: Mask, step: float) -> Iterator[str]:
        land, district = self._land, self._land.network.district
        state, (planted_ha, fallow_ha) = states(land, fallow), below_ha(land, fallow)
        size, marks = min(_MARK, 0.8 * step), []
        for canal, (_, first) in self.places.items():
            y, last_wet = self.y(canal), first
            for slot, (_, is_branch, at) in enumerate(self._offtakes[canal], first + 1):
                is_wet = planted_ha[at] > 0 if is_branch else state[at] in ("planted", "protected")
                x, last_wet = slot * step, slot if is_wet else last_wet
                if not is_branch:
                    name = f"{district.blocks[at].name}: {land.area_ha[at]:,.4g} ha, {state[at]}"
                    shape = (
                        f'<rect class="{state[at]}" x="{x - size / 2:.1f}" y="{y - _MARK / 2}" '
                        f'width="{size:.1f}" height="{_MARK}"/>'
                    )
                elif at in self.places:
                    yield _line(is_wet, f"M{x:.1f} {y}V{self.y(at)}")
                    continue
                else:
                    all_ha = planted_ha[at] + fallow_ha[at]
                    area = f"{fallow_ha[at]:,.0f} of {all_ha:,.0f} ha fallow"
                    name = f"{district.canals[at].name}: {area}"
                    shape = _pie(x, y, size / 2 + 1, fallow_ha[at] / all_ha)
                marks.append(f"<g><title>{escape(name)}</title>{shape}</g>")
            end = first + len(self._offtakes[canal])
            for is_wet, a, b in ((False, last_wet, end), (True, first, last_wet)):
                yield _line(is_wet, f"M{a * step:.1f} {y}H{b * step:.1f}") if a < b else ""
        yield from marks


def _line(is_wet: bool, path: str) -> str:
    return f'<path class="{"wet" if is_wet else "dry"}" d="{path}"/>'


def _pie(x: float, y: int, radius: float, share: float) -> str:
    """The slice is a dash along a circle of half the radius, as thick as the radius."""
    return (
        f'<circle class="planted" cx="{x:.1f}" cy="{y}" r="{radius:.1f}"/>'
        f'<circle class="slice" cx="{x:.1f}" cy="{y}" r="{radius / 2:.1f}" pathLength="1" '
        f'stroke-width="{radius:.1f}" stroke-dasharray="{share:.2f} 2"/>'
    )
