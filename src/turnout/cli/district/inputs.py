"""Reads the dates, weather and names that the district's planning commands are given."""

import time
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from datetime import date, timedelta
from os.path import isfile  # unlike Path.is_file, it takes a list too long to be a file's name
from pathlib import Path

from turnout.cli.options import day_of
from turnout.irrigation.district.model import District, Fallow
from turnout.irrigation.district.periods import Period, Weather, period_of
from turnout.planning.district.files import DistrictFiles
from turnout.planning.district.files.fallow import read_plan
from turnout.planning.district.files.weather import recorded_weather
from turnout.readers.problems import input_error, loose, suggest
from turnout.readers.weather import WeatherOptions, read_weather


def name_of(folder: Path) -> str:
    """Return the district's name, which is that of its folder or workbook."""
    return folder.resolve().stem if folder.is_file() else folder.resolve().name


def first_day(start: str | None, weather: Path | None, options: WeatherOptions) -> date:
    """Return --start, or else the weather's first whole period, or else 1 January."""
    if start:
        return day_of("--start", start)
    if not weather:
        return date(time.localtime().tm_year, 1, 1)
    eve = read_weather(weather, options).first - timedelta(1)
    return period_of(eve).last + timedelta(1)  # the record's first whole period


def weather_for(
    files: DistrictFiles, path: Path | None, options: WeatherOptions, periods: Sequence[Period]
) -> tuple[list[Weather] | None, list[str]]:
    """Return each period's weather, or None if no block needs it, and all the notes so far."""
    notes = list(files.notes)
    if unknown := [b for b in files.district.blocks if b.demand_m3_s is None and not b.farming]:
        notes.append(
            f'Blocks that have a site but no demand or calendar, such as "{unknown[0].name}", '
            "are counted as needing no water."
        )
    if not (block := files.district.weather_block):
        return None, notes + (
            [f"{path.name} is not used, because no block's demand depends on the weather."]
            if path
            else []
        )
    if path:
        weather, more = recorded_weather(path, options, periods, files.climate)
        return weather, [*notes, f"Weather: {path.name}.", *more]
    if not files.climate:
        cause = f'the demand of block "{block.name}" depends on the weather, and none is given'
        raise input_error(
            "--weather", cause, "name a weather file, or add climate.csv to the district"
        )
    return [files.climate[period.number - 1] for period in periods], notes


def names_in(option: str, texts: Iterable[str], known: Collection[str], kind: str) -> list[str]:
    """Return the names given to an option, as the district spells them. Refuse unknown ones.

    Each text is a name, or several between commas.
    """
    spellings = {loose(name): name for name in known}
    names = [
        n for text in texts for n in ([text] if text in known else text.split(",")) if n.strip()
    ]
    for name in (name for name in names if loose(name) not in spellings):
        shown = ", ".join(list(known)[:12]) + (", ..." if len(known) > 12 else "")
        mend = suggest(name, known, f"use one of {shown}" if known else "leave it out")
        raise input_error(option, f'there is no {kind} "{name.strip()}"', mend)
    return [name if name in known else spellings[loose(name)] for name in names]


def name_in(option: str, text: str, known: Collection[str], kind: str) -> str:
    """Return the one name given to an option, as the district spells it."""
    if len(names := names_in(option, [text], known, kind)) != 1:
        raise input_error(option, f"takes one {kind}", "give a single name")
    return names[0]


def blocks_in(
    option: str, texts: Iterable[str], district: District, kind: str = "block or canal"
) -> set[str]:
    """Return the blocks that an option names.

    A canal stands for all the blocks below it, unless a block has its name.
    """
    blocks = dict.fromkeys(block.name for block in district.blocks)
    canals = {canal.name: canal for canal in district.canals if canal.name not in blocks}
    names = set(names_in(option, texts, [*blocks, *canals], kind))
    below = {canal.name for top in names & canals.keys() for canal in district.walk(canals[top])}
    return {b.name for b in district.blocks if b.name in names or b.canal in below}


def with_fallow(
    district: District,
    texts: Iterable[str],
    options: WeatherOptions,
    span: tuple[date, date],
    notes: list[str],
) -> District:
    """Return the district with the blocks of --fallow left fallow.

    Each text is a plan's file, or names. A note is added of what is fallow within `span`.
    """
    plan: dict[str, Fallow] = {}
    for text in texts:
        if Path(text).suffix.lower() in (".csv", ".tsv", ".xlsx") or isfile(text):  # noqa: PTH113
            found, more = read_plan(Path(text), district, options)
            notes += more
        else:
            found = dict.fromkeys(blocks_in("--fallow", [text], district), Fallow())
        if twice := sorted(name for name in found if plan.get(name, found[name]) != found[name]):
            cause = f'block "{twice[0]}" is given twice, with different dates'
            raise input_error("--fallow", cause, "keep only one of them")
        plan |= found
    if not plan:
        return district
    first, last = span
    count = sum(fallow.first <= last and first <= fallow.last for fallow in plan.values())
    when = f"on {first}" if first == last else f"at some time from {first} to {last}"
    outside = f" The plan leaves {len(plan) - count:,} more fallow on other days." * (
        count < len(plan)
    )
    notes.append(f"Left fallow {when}: {count:,} of {len(district.blocks):,} blocks.{outside}")
    blocks = (replace(block, fallow=plan.get(block.name)) for block in district.blocks)
    return replace(district, blocks=tuple(blocks))
