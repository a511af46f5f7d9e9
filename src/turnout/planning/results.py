"""The forms of a study's results: documents and columns for programs, and text for people."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

Document = dict[str, Any]
Columns = Mapping[str, Sequence[object]]
ResultTables = Mapping[str, Columns]


class TextTable(NamedTuple):
    """A table for people, whose cells are already worded and rounded."""

    title: str
    head: list[str]
    rows: list[list[str]]


def rounded(value: Any) -> Any:
    """Round every float to nine places, also inside lists and dictionaries."""
    if isinstance(value, dict):
        return {key: rounded(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(rounded, value))
    return round(float(value), 9) + 0.0 if isinstance(value, float) else value


def columns_of(rows: Sequence[Document], heads: Iterable[str] = ()) -> Columns:
    """Turn rows into columns of rounded values. `heads` names them when there are no rows."""
    return {head: rounded([row[head] for row in rows]) for head in (rows[0] if rows else heads)}


def named_as(kind: str, rows: Iterable[Document]) -> list[Document]:
    """Rename each row's key "name" to `kind`, such as "block".

    The district's own tables are headed that way, so the results can be joined to them.
    """
    return [{kind if key == "name" else key: value for key, value in row.items()} for row in rows]
