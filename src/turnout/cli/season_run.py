"""Gathers the inputs of `turnout season`, simulates the season, and prints the results.

It is apart from `season` so that other commands do not pay for its imports.
"""

import time
from collections.abc import Iterator, Mapping, Sequence
from datetime import date, datetime
from pathlib import Path
from typing import NamedTuple

from turnout.cli.options import day_of, print_json
from turnout.cli.progress import working
from turnout.cli.study_text import table_text
from turnout.config.loopback import on_bench
from turnout.config.schema.site import Site
from turnout.irrigation.policy_names import POLICIES
from turnout.irrigation.weather import Day
from turnout.planning import result_files
from turnout.planning.results import Document
from turnout.planning.season import least_groundwater, report, summary
from turnout.planning.season.data import result_tables
from turnout.planning.season.scenario import WhatIf, build_scenario
from turnout.planning.season.water_balance import Outcome, balance_document, run_policy
from turnout.readers.problems import input_error, suggest
from turnout.readers.weather import WeatherOptions, season_weather
from turnout.simulators.weather import Sky


class Study(NamedTuple):
    """The results of a season: an outcome and a JSON document for each policy."""

    outcomes: list[Outcome]
    documents: list[Document]
    least_m3: float | None
    notes: list[str]


def policies_for(site: Site, given: list[str], what_if: WhatIf) -> list[str]:
    """Return the policies to simulate. Refuse an input that none of them would use."""
    names = [name.strip() for text in given for name in text.split(",")] or [site.control.policy]
    for name in (name for name in names if name not in (*POLICIES, "all")):
        mend = suggest(name, POLICIES, f"use {', '.join(POLICIES)} or all")
        raise input_error("--policy", f'there is no policy "{name}"', mend)
    names = list(POLICIES) if "all" in names else list(dict.fromkeys(names))
    for option, value, policy in (
        ("--pump-log", what_if.pump_hours, "groundwater-first"),
        ("--forecast", what_if.forecast_mm, "look-ahead"),
    ):
        if value and policy not in names:
            raise input_error(option, f"only the policy {policy} uses it", f"add --policy {policy}")
    return names


def first_day(site: Site, text: str | None) -> date:
    """Return --start, or else the earliest planting date, or else today."""
    if text is None:
        planted = (plot.planted for plot in site.plots.values() if plot.planted)
        return min(planted, default=site.local(time.time()).date())
    return day_of("--start", text)


def weather_for(
    site: Site, path: Path | None, options: WeatherOptions, start: date, days: int, seed: int | None
) -> tuple[list[Day], list[str]]:
    """Return the season's daily weather, read or generated, and notes on where it came from."""
    if path:
        found = season_weather(path, options, start, days, site.weather.pan_mm_day)
        return found.days, [f"Weather: {path.name}.", *found.notes]
    site = on_bench(site, seed=seed)
    note = (
        f"The weather is generated, with seed {site.simulation.seed}. "
        "To use real weather, give --weather."
    )
    return Sky(site, datetime.combine(start, datetime.min.time())).days(days), [note]


def study(
    site: Site,
    weather: Sequence[Day],
    what_if: WhatIf,
    policies: list[str],
    notes: list[str],
    outflow_m3_s: Mapping[date, float] | None,
) -> Study:
    """Simulate each policy. When there are several, also find the least groundwater possible."""
    scenario = build_scenario(site, weather, what_if)
    notes, least_m3 = [*notes, *scenario.notes], None
    outcomes, documents = [], []
    with working("Running the season", len(policies)) as advance:
        for policy in policies:
            outcomes.append(run_policy(scenario, policy))
            documents.append(balance_document(outcomes[-1], outflow_m3_s))
            advance()
    if "groundwater-first" in policies and what_if.pump_hours is None:
        notes.append("With no --pump-log, groundwater-first pumps whenever a plot needs water.")
    if len(policies) > 1 and not least_groundwater.has_solver():
        notes.append("Install Turnout's `plan` extra to see the least groundwater possible.")
    elif len(policies) > 1:
        with working("Finding the least groundwater possible"):
            least_m3 = least_groundwater.least_groundwater_m3(scenario.season)
        if least_m3 is None:
            notes.append(
                "The least groundwater possible is not shown, because no schedule was found that "
                "keeps every crop free of stress."
            )
    return Study(outcomes, documents, least_m3, notes)


def publish(found: Study, csv: Path | None, html: Path | None, *, as_json: bool) -> None:
    """Write the files that were asked for, and print the results as text or JSON."""
    if csv:
        for name, rows in result_tables(found.outcomes, found.documents).items():
            result_files.write_csv_rows(csv / f"{name}.csv", rows)
    if html:
        result_files.write_text(html, report.report(*found))
    if not as_json:
        print(*_lines(found), sep="\n")
    elif len(found.documents) == 1:
        print_json({"notes": found.notes, **found.documents[0]})
    else:
        policies = {document["policy"]: document for document in found.documents}
        print_json(
            {"notes": found.notes, "least_groundwater_m3": found.least_m3, "policies": policies}
        )


def _lines(found: Study) -> Iterator[str]:
    yield summary.heading(found.documents[0])
    yield from found.notes
    for document in found.documents:
        yield table_text(summary.by_block(document))
        yield from summary.findings(document)
    if len(found.documents) > 1:
        yield table_text(summary.side_by_side(found.documents, found.least_m3))
