"""Reads a district's crop calendars, which say what is grown when."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from typing import get_args

from turnout.irrigation.district.model import (
    PADDY_STAGES,
    MonthDay,
    Spell,
    StageName,
    rotation_years,
)
from turnout.planning.district.files.named_rows import Entry, NamedRows
from turnout.readers.problems import loose, suggest
from turnout.readers.tables.dates import parse_date, split_clock
from turnout.readers.tables.headings import key
from turnout.readers.tables.options import DateOrder

_STAGES: dict[str, StageName] = {key(name): name for name in get_args(StageName)}
_STAGES |= {"秧田": "nursery", "整田": "land-preparation", "本田": "main-field"}
_STAGES |= {"旱作": "upland", "休耕": "fallow", "停灌": "skip", "landprep": "land-preparation"}
_COMMON_YEAR, _LEAP_YEAR = 2001, 2000
_LONGEST_PADDY_DAYS = 200


def read_calendars(table: NamedRows, order: DateOrder | None) -> dict[str, tuple[Spell, ...]]:
    """Return each calendar's stages by its name. Raises InputError for any faulty row."""
    days = _days(table, order)
    for entry in table.entries:
        _check(table, entry, days)
    table.raise_problems()
    rows: dict[str, list[tuple[Entry, Spell]]] = defaultdict(list)
    names: dict[str, str] = {}
    for entry in table.entries:
        values = entry.values
        spell = Spell(
            _STAGES[key(values["stage"])],
            days[values["start"]],
            days[values["end"]],
            int(values.get("year", 1)),
            values.get("area_pct", 100.0) / 100,
            values.get("crop", "").lower() or None,
            values.get("kc"),
        )
        span_days = (_day_of_year(spell.last) - _day_of_year(spell.first)) % 365 + 1
        if spell.stage in PADDY_STAGES and span_days > _LONGEST_PADDY_DAYS:
            told = f"{table.row_name(entry.row).capitalize()} lasts {span_days} days"
            table.note(f"{told}, which is long for rice. Are its start and end swapped?")
        rows[names.setdefault(loose(values["calendar"]), values["calendar"])].append((entry, spell))
    for pairs in rows.values():
        _check_overlap(table, pairs)
    table.raise_problems()
    return {name: tuple(spell for _, spell in pairs) for name, pairs in rows.items()}


def _check(table: NamedRows, entry: Entry, days: dict[str, MonthDay]) -> None:
    row, values, _ = entry
    if key(stage := values.get("stage", "fallow")) not in _STAGES:
        names = get_args(StageName)
        mend = suggest(stage, names, f"use one of {', '.join(names)}")
        table.refuse(row, "stage", f'there is no stage "{stage}"', mend)
    for name in ("start", "end"):
        if name in values and values[name] not in days:
            cause = f'"{values[name][:40]}" is not a day of the year'
            table.refuse(row, name, cause, "write it as 06-21 or 21 Jun")
    if days.get(values.get("start", "")) == (2, 29):
        table.refuse(row, "start", "most years have no 29 February", "start on 03-01")
    if _STAGES.get(key(stage)) in ("nursery", "skip") and values.get("area_pct", 100) != 100:
        table.refuse(row, "area_pct", f"has no effect on a {stage} row", "leave it empty")
    if values.get("year", 1) % 1:
        table.refuse(row, "year", "is not a whole number", "give 1, 2 or 3")


def _days(table: NamedRows, stated: DateOrder | None) -> dict[str, MonthDay]:
    """Parse each start and end. Whether the day or the month is first is settled for all rows."""
    cells = {
        e.values[n]: (e.row, n) for e in table.entries for n in ("start", "end") if n in e.values
    }
    orders: Sequence[DateOrder] = (stated,) if stated else ("mdy", "dmy")
    tried = [{text: day for text in cells if (day := _month_day(text, o))} for o in orders]
    best = max(tried, key=len)
    for other in (days for days in tried if len(days) == len(cells)):
        unclear = (t for t in cells if other[t] != best[t] and not re.fullmatch(r"\d\d-\d\d", t))
        if text := next(unclear, None):
            mend = "write it as 06-21, month first, or give --date-order mdy or dmy"
            table.refuse(*cells[text], f'"{text}" could have its day or its month first', mend)
    return best


def _month_day(cell: str, order: DateOrder) -> MonthDay | None:
    """Parse a day of the year. Any year is ignored, since a spreadsheet adds one by itself."""
    text = split_clock(unicodedata.normalize("NFKC", cell).lstrip("'"))[0].strip()
    if pair := re.fullmatch(r"(\d\d?) ?([-/.月]) ?(\d\d?)[.日]?", text):
        is_day_first = order == "dmy" and pair[2] != "月"
        text = "-".join(
            [str(_LEAP_YEAR), *(pair.group(3, 1) if is_day_first else pair.group(1, 3))]
        )
    elif re.fullmatch(r"\d\d?\W*[a-z]+\.?|[a-z]+\W*\d\d?", text):
        text, order = f"{text} {_LEAP_YEAR}", "dmy"
    day = parse_date(text, order)
    return (day.month, day.day) if day else None


def _check_overlap(table: NamedRows, pairs: list[tuple[Entry, Spell]]) -> None:
    """Refuse land that is in two stages at once, since it would be watered twice."""
    cycle_days = 365 * rotation_years([spell for _, spell in pairs])
    changes = []
    for at, (_, spell) in enumerate(pairs):
        if spell.stage not in ("nursery", "skip"):
            start = 365 * (spell.year - 1) + _day_of_year(spell.first)
            stop = start + (_day_of_year(spell.last) - start) % 365 + 1
            for lap in (0, cycle_days):
                changes += [
                    (start + lap, spell.area_share, at),
                    (stop + lap, -spell.area_share, at),
                ]
    share = 0.0
    for _, change, at in sorted(changes):
        if (share := share + change) > 1.0051:  # thirds are typed as 33.4
            cause = f"with the rows that it overlaps, it takes {share:.0%} of the block"
            table.refuse(pairs[at][0].row, None, cause, "correct the dates, or give area_pct")
            return


def _day_of_year(day: MonthDay) -> int:
    return date(_COMMON_YEAR, *((2, 28) if day == (2, 29) else day)).timetuple().tm_yday
