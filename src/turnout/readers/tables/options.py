"""The options by which a user says how to read a table, where the file itself is unclear."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar, Literal

DateOrder = Literal["dmy", "mdy", "ymd", "roc"]
DecimalMark = Literal["point", "comma"]
StampSide = Literal["start", "end"]


@dataclass(frozen=True, kw_only=True)
class TableOptions:
    """How to read a table. An option that is None is worked out from the file."""

    sheet: str | None = None
    encoding: str | None = None
    decimal: DecimalMark | None = None
    date_order: DateOrder | None = None
    year: int | None = None
    month: int | None = None
    stamps: StampSide | None = None  # which end of its interval a row's time marks
    missing: tuple[str, ...] = ()  # codes besides the usual ones
    columns: Mapping[str, str] = field(default_factory=dict)  # quantity to heading
    units: Mapping[str, str] = field(default_factory=dict)  # quantity to unit
    is_another_file: bool = False  # so its errors must not offer the first file's options
    has_named_rows: ClassVar[bool] = False

    def for_another_file(self) -> "TableOptions":
        """Return the options that also apply to the user's other files.

        Habits such as the decimal mark carry over. One file's sheet and columns do not.
        """
        return TableOptions(
            decimal=self.decimal,
            date_order=self.date_order,
            missing=self.missing,
            is_another_file=True,
        )

    def mend(self, in_the_file: str, by_option: str) -> str:
        """Word a mend, offering the command-line option only if it applies to this file."""
        return in_the_file if self.is_another_file else f"{in_the_file}, or {by_option}"


class NamedRowsOptions(TableOptions):
    """Options for a list of named things that someone typed, such as a district's canals.

    Unlike in an instrument's record, 9999 is a number here, and a row that holds only "C" is a name
    and not a unit.
    """

    has_named_rows = True
