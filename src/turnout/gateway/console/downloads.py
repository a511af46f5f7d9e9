"""The API's route for downloading a table of the records as CSV."""

import contextlib
from collections.abc import Generator
from datetime import date
from itertools import islice
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Response
from fastapi.responses import StreamingResponse
from starlette.types import Receive, Scope, Send

from turnout.gateway.console.thread_bridge import ThreadBridge
from turnout.gateway.store import exports


class _Download(StreamingResponse):
    """A CSV file that is sent as it is read, and whose query ends when the browser goes.

    While a query is open, the database's write-ahead log can only grow.
    """

    def __init__(self, lines: Generator[str, None, None], name: str) -> None:
        self._lines = lines
        chunks = iter(lambda: "".join(islice(lines, 500)), "")
        headers = {"Content-Disposition": f'attachment; filename="{name}"'}
        super().__init__(chunks, media_type="text/csv", headers=headers)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        with contextlib.closing(self._lines):
            await super().__call__(scope, receive, send)


def downloads(bridge: ThreadBridge) -> APIRouter:
    """Return the route that exports tables."""
    routes = APIRouter()

    @routes.get("/api/v1/export/{table}.csv", response_class=StreamingResponse)
    def export(
        table: str,
        first: Annotated[date | None, Query(alias="from")] = None,
        last: Annotated[date | None, Query(alias="to")] = None,
    ) -> Response:
        """Download a table as CSV, as `turnout export` writes it.

        The tables are `ledger`, `seasons`, `volumes`, `jobs`, `decisions`, `alarms`, `holds`,
        `commands`, `readings` and `hourly`. `from` and `to` are days in the site's time zone, and
        both are included.
        """
        if table not in exports.TABLES:
            raise HTTPException(404, f"the tables are {', '.join(exports.TABLES)}")
        if first and last and first > last:
            raise HTTPException(400, "`from` is after `to`")
        return _Download(
            exports.export(bridge.database, bridge.site, table, first, last), f"{table}.csv"
        )

    return routes
