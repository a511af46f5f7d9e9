"""Builds the HTML that all reports share: the page, its style and its tables."""

from collections.abc import Iterable
from html import escape

from turnout.planning.results import TextTable

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1d2329; max-width: 52rem; margin: 2rem auto; padding: 0 1rem }
h1 { font-size: 1.4rem } h2 { margin-top: 2.5rem; border-bottom: 1px solid #ccd2d8 }
.scroll { overflow-x: auto } table { border-collapse: collapse; width: 100%; margin: 1rem 0 }
caption { text-align: left; font-weight: 600 } tbody tr { border-top: 1px solid #e3e7ea }
th, td { padding: .2rem .5rem; text-align: right; font-variant-numeric: tabular-nums }
th:first-child { text-align: left } tbody th { font-weight: 400 }
figure { margin: 1.5rem 0 } figcaption { margin-bottom: .6rem } figcaption span { margin-right: 1rem; font-size: .9em; white-space: nowrap }
.middle { text-anchor: middle } summary { cursor: pointer } svg text { font-size: 12px; fill: #55606a } .grid { stroke: #e3e7ea }
.rain { fill: #b9c7d1 } .canal { fill: #0b6fb0 } .groundwater { fill: #d9730d }
.line { fill: none; stroke-width: 1.8; stroke-linejoin: round } .water { stroke: #0b6fb0 }
.target { stroke: #55606a; stroke-dasharray: 7 4; stroke-width: 1.2 }
.trigger { stroke: #b3261e; stroke-dasharray: 2 3; stroke-width: 1.4 }
"""  # noqa: E501


def page(title: str, notes: Iterable[str], parts: Iterable[str], style: str = "") -> str:
    """Return a whole HTML page with no script. `parts` are HTML, and the rest is plain text."""
    title = escape(title)
    parts = [f"<h1>{title}</h1>", *(f"<p>{escape(note)}</p>" for note in notes), *parts]
    return (
        '<!doctype html><html lang="en"><meta charset="utf-8">'
        f'<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{title}</title><style>{_STYLE}{style}</style>"
        f"<main>{''.join(parts)}</main></html>\n"
    )


def table_html(table: TextTable) -> str:
    """Return a table as HTML, with the first cell of each row as its heading."""
    head = "".join(f'<th scope="col">{escape(cell)}</th>' for cell in table.head)
    rows = "".join(
        f'<tr><th scope="row">{escape(name)}</th>'
        f"<td>{'</td><td>'.join(map(escape, cells))}</td></tr>"
        for name, *cells in table.rows
    )
    return (
        f'<div class="scroll"><table><caption>{escape(table.title)}</caption>'
        f"<thead><tr>{head}</tr></thead><tbody>{rows}</tbody></table></div>"
    )
