"""Opens the database read-only for reports and exports, apart from the gateway's own connection."""

import contextlib
import os
import sqlite3
from collections.abc import Iterator
from pathlib import Path

from turnout.config.loader import recall_site
from turnout.config.schema.site import Site
from turnout.readers.problems import input_error


@contextlib.contextmanager
def reading(path: Path) -> Iterator[sqlite3.Connection]:
    """Open the database read-only for a `with` block. In WAL mode this never holds up a write."""
    # A streamed reply is read on one thread after another, but never on two at once.
    db = sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True, check_same_thread=False)
    with contextlib.closing(db):
        db.row_factory = sqlite3.Row
        db.text_factory = lambda data: data.decode(errors="replace")
        yield db


def stored_site(path: Path) -> Site:
    """Return the site that the gateway last ran. Raises InputError if it cannot be read."""
    try:
        with reading(path) as db:
            (stored,) = db.execute("SELECT json FROM state WHERE name = 'site'").fetchone()
        return recall_site(stored)
    except (sqlite3.Error, TypeError, ValueError) as error:
        mend = "give --data the folder that `turnout run` was given"
        if os.path.exists(path) and not os.access(path.parent, os.W_OK):  # noqa: PTH110
            mend = "use sudo: unless the gateway is running, SQLite must write in this folder"
        raise input_error(path, f"holds no records that can be read ({error})", mend) from None
