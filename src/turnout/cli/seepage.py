"""The command `turnout seepage`, which follows water down through a soil profile."""

import sys
from collections.abc import Callable
from typing import Annotated

import typer

from turnout.cli.options import Csv, Html, Json, print_json, refuse_unused, within
from turnout.cli.progress import working


def seepage(
    context: typer.Context,
    profile: Annotated[
        str,
        typer.Argument(
            metavar="PROFILE",
            help="A soil profile file, or a built-in profile: `paddy` or `tianzhong`.",
            show_default=False,
        ),
    ],
    days: Annotated[
        float | None,
        within(0.001, 7320, "N", "Simulate this many days, instead of the profile's own."),
    ] = None,
    head_cm: Annotated[
        float | None,
        within(
            0, 1000, "CM", "The depth of water and mud on the soil, instead of the profile's own."
        ),
    ] = None,
    steady: Annotated[
        bool,
        typer.Option(
            "--steady",
            help="Give the steady rate, and skip the run over time, which needs the plan extra.",
        ),
    ] = False,
    section: Annotated[
        bool,
        typer.Option(
            "--section",
            help="Simulate a cross-section, to find how fast water leaves at a dry edge.",
        ),
    ] = False,
    dry_head_cm: Annotated[
        float,
        within(-15_000, 0, "CM", "The pressure head in the dry land at the start. Lower is drier."),
    ] = -330,
    area_ha: Annotated[
        float | None,
        within(
            1e-4, 1e8, "HA", "Find how much of this flooded area's seepage reaches the aquifer."
        ),
    ] = None,
    edge_m: Annotated[
        float | None, within(0, 1e9, "M", "The length of that area's boundary with dry land.")
    ] = None,
    edge_m3_m_day: Annotated[
        float | None,
        within(
            0, 1000, "RATE", "The loss for each metre of dry edge, instead of the published rate."
        ),
    ] = None,
    percolation_mm_day: Annotated[
        float | None,
        within(
            1e-4, 1e6, "RATE", "A measured percolation rate, to use instead of the steady rate."
        ),
    ] = None,
    csv: Csv = None,
    html: Html = None,
    as_json: Json = False,
) -> None:
    """Work out how water seeps through a field's soil, down to the aquifer and out at its edges.

    A part that cannot be solved accurately is left out, and the exit status is then 1.

    Example: turnout seepage tianzhong --area-ha 12 --edge-m 1600 --html seepage.html
    """
    from turnout.cli.study_text import show
    from turnout.planning import result_files
    from turnout.planning.seepage import data, report, summary
    from turnout.planning.seepage.study import FloodedArea, Request, study
    from turnout.readers.soil import read_soil_profile

    area = None
    if area_ha is not None and edge_m is not None:
        area = FloodedArea(area_ha, edge_m, edge_m3_m_day, percolation_mm_day)
    else:
        of_area = "--area-ha", "--edge-m", "--edge-m3-m-day", "--percolation-mm-day"
        refuse_unused(context, of_area, "without both --area-ha and --edge-m")
    if not section and (area is None or edge_m3_m_day is not None):
        refuse_unused(
            context, ["--dry-head-cm"], "unless --section or the published edge rate is used"
        )
    if steady and not section:
        refuse_unused(context, ["--days"], "with --steady")
    request = Request(not steady, section, dry_head_cm, area)
    changes = {k: v for k, v in {"days": days, "head_cm": head_cm}.items() if v is not None}
    soil = read_soil_profile(profile, changes=changes)
    if section:
        print("Solving the cross-section. This may take a few minutes.", file=sys.stderr)
    with working("Solving"):
        found = study(soil, request)
    document = found.document
    if csv:
        result_files.write_csv_folder(csv, data.result_tables(document))
    if html:
        result_files.write_text(html, report.report(found))
    if as_json:
        print_json(document)
    else:
        show(
            [soil.name],
            summary.key_numbers(document),
            summary.text_tables(soil, document),
            document["notes"],
        )
    if document["failures"]:
        print(*document["failures"], sep="\n", file=sys.stderr)
        raise typer.Exit(1)


COMMANDS: tuple[Callable[..., None], ...] = (seepage,)
