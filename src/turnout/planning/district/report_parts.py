"""The parts that the district's reports share, and ways to shorten a large district's tables."""

from collections.abc import Mapping
from html import escape

import numpy as np

from turnout.irrigation.district.network import Network
from turnout.planning.pages import table_html
from turnout.planning.results import TextTable

MAX_PAGE_ROWS = 300
_MAX_OPEN_ROWS = 20
_MAX_INDENT = 8
STYLE = """
tbody th { white-space: pre } td { white-space: nowrap } table { font-size: .93em } .loss { fill: #9aa7b1 } .short { fill: #b3261e }
.cards { display: flex; flex-wrap: wrap; gap: .6rem; margin: 1.2rem 0 }
.cards div { flex: 1 1 10rem; padding: .6rem .8rem; background: #f1f5f8; border-radius: 6px; display: flex; flex-direction: column-reverse; justify-content: flex-end }
dt { font-size: .85em; color: #47525c } dd { margin: 0; font-size: 1.15em; font-weight: 600; white-space: nowrap }
details { margin: 1rem 0 } summary { font-weight: 600 } details caption { display: none } .rest { background: #e3e7ea; color: #47525c }
"""  # noqa: E501


def cards(key_numbers: Mapping[str, str]) -> str:
    """Return the key numbers as a row of HTML cards."""
    inside = (
        f"<div><dt>{escape(k)}</dt><dd>{escape(v)}</dd></div>" for k, v in key_numbers.items()
    )
    return f'<dl class="cards">{"".join(inside)}</dl>'


def collapsible(table: TextTable) -> str:
    """Return a table as HTML. A long one starts closed, so that it hides nothing below it."""
    if len(table.rows) <= _MAX_OPEN_ROWS:
        return table_html(table)
    return f"<details><summary>{escape(table.title)}</summary>{table_html(table)}</details>"


def first_rows(table: TextTable, most_rows: int) -> TextTable:
    """Cut a table to `most_rows`, and say so in its title."""
    if len(table.rows) <= most_rows:
        return table
    title = f"{table.title} (the first {most_rows} of {len(table.rows):,})"
    return TextTable(title, table.head, table.rows[:most_rows])


def outline(network: Network, top: int, most_rows: int) -> tuple[dict[int, str], str]:
    """Return the indented names of `top` and of as many levels below it as fit, by index.

    Also returns words to add to the title, which are empty unless canals were left out.
    """
    district = network.district
    below = np.array([network.index[c.name] for c in district.walk(district.canals[top])])
    depth = network.depth[below] - network.depth[top]
    levels = max(int((np.cumsum(np.bincount(depth)) <= most_rows).sum()), 2)
    pairs = [(int(at), int(d)) for at, d in zip(below, depth, strict=True) if d < levels]
    shown = {
        at: "  " * min(d, _MAX_INDENT) + district.canals[at].name for at, d in pairs[:most_rows]
    }
    return shown, f" (the uppermost {len(shown)} of {len(below):,})" if len(shown) < len(
        below
    ) else ""


def volume(m3: float) -> str:
    """Word a volume in m3, or in million m3 when it is large."""
    return f"{m3 / 1e6:,.2f} million m3" if m3 >= 1e6 else f"{m3:,.0f} m3"
