"""A study's results on the terminal."""

from collections.abc import Iterable, Mapping

from rich.cells import cell_len

from turnout.planning.results import Grid


def show(
    notes: Iterable[str],
    figures: Mapping[str, str],
    grids: Iterable[Grid],
    findings: Iterable[str] = (),
) -> None:
    lines = (f"{name}: {value}" for name, value in figures.items())
    print(*notes, "", *lines, *findings, *map(grid_text, grids), sep="\n")


def grid_text(grid: Grid) -> str:
    columns: list[list[str]] = []
    for cells in zip(grid.head, *grid.rows, strict=True):
        width = max(map(cell_len, cells))
        pads = [(cell, " " * (width - cell_len(cell))) for cell in cells]
        columns.append([pad + cell if columns else cell + pad for cell, pad in pads])
    lines = ("  ".join(["", *row]).rstrip() for row in zip(*columns, strict=True))
    return "\n".join(["", grid.title, *lines])
