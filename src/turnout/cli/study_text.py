"""Prints the results of the planning commands on the terminal."""

from collections.abc import Iterable, Mapping

from rich.cells import cell_len

from turnout.planning.results import TextTable


def show(
    notes: Iterable[str],
    key_numbers: Mapping[str, str],
    text_tables: Iterable[TextTable],
    findings: Iterable[str] = (),
) -> None:
    """Print a study's notes, key numbers, findings and tables, in that order."""
    lines = (f"{name}: {value}" for name, value in key_numbers.items())
    print(*notes, "", *lines, *findings, *map(table_text, text_tables), sep="\n")


def table_text(table: TextTable) -> str:
    """Lay out a table in aligned columns, allowing for wide characters such as Chinese."""
    columns: list[list[str]] = []
    for cells in zip(table.head, *table.rows, strict=True):
        width = max(map(cell_len, cells))
        pads = [(cell, " " * (width - cell_len(cell))) for cell in cells]
        columns.append([pad + cell if columns else cell + pad for cell, pad in pads])
    lines = ("  ".join(["", *row]).rstrip() for row in zip(*columns, strict=True))
    return "\n".join(["", table.title, *lines])
