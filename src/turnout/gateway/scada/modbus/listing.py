"""Lists the Modbus server's register map as a table, for whoever sets up the master."""

import sqlite3
from pathlib import Path
from typing import Any

from turnout.config.schema.site import Site
from turnout.gateway.scada.modbus import register_map
from turnout.gateway.scada.modbus.register_map import NOTE, RegisterMap
from turnout.gateway.scada.tags import tags_of
from turnout.gateway.store.read_only import reading
from turnout.readers.problems import input_error


def stored_map(database: Path) -> RegisterMap:
    """Read the addresses that a gateway has given out. With no database, there are none."""
    if not database.exists():
        return {}
    try:
        with reading(database) as db:
            row = db.execute("SELECT text FROM notes WHERE name = ?", [NOTE]).fetchone()
        return register_map.from_json(row and row[0])
    except (sqlite3.Error, ValueError) as error:
        mend = "run this as the gateway's user, on the folder that `turnout run` was given"
        raise input_error(database, f"cannot be read ({error})", mend) from None


def rows(site: Site, given: RegisterMap) -> list[dict[str, Any]]:
    """Return a row for each address, in order.

    Planned addresses, which the gateway has yet to give out, are included. So are retired ones,
    whose tags have left the site.
    """
    tags, result = register_map.by_slot(tags_of(site)), []
    for slot, address in register_map.extended(given, tags).items():
        tag = tags.get(slot)
        result.append(
            {
                "address": address,
                "reference": 400_001 + address,
                **slot._asdict(),
                "access": "write" if tag and tag.request else "read",
                "state": "retired" if tag is None else "fixed" if slot in given else "planned",
                "meaning": tag.about if tag else "no longer in the site",
            }
        )
    return result
