"""The web application: the HTTP API's routes and the console's pages.

The docstrings of routes go into the OpenAPI document, so they are written for users of the API.
"""

import sqlite3
import time
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, Depends, FastAPI, HTTPException, Query, Request, Response
from fastapi.responses import JSONResponse
from fastapi.security import HTTPBearer
from fastapi.staticfiles import StaticFiles
from pydantic import BaseModel, Field

from turnout.config.schema.console import Language
from turnout.control.model.command_types import Command, Envelope, unreadable
from turnout.drivers.mqtt import payload
from turnout.gateway import command_defaults
from turnout.gateway.console import metrics
from turnout.gateway.console.access import Access, Caller
from turnout.gateway.console.downloads import downloads
from turnout.gateway.console.replies import (
    AuditEntry,
    EventType,
    Ledger,
    Result,
    Session,
    Status,
    Trend,
)
from turnout.gateway.console.sessions import Throttle
from turnout.gateway.console.thread_bridge import ThreadBridge
from turnout.gateway.store import exports
from turnout.gateway.store import ledger as stored_ledger
from turnout.gateway.store.read_only import reading
from turnout.gateway.store.trend import trend
from turnout.messages import Message
from turnout.messages.catalogues import (
    LANGUAGES,
    nearest_language,
    page_words,
    translate,
    translate_all,
)
from turnout.readers.problems import InputError

STATIC = Path(__file__).parent / "static"
_NOT_AN_OPERATOR = Message("console.not-an-operator", "Only an operator may do that.")


class SignIn(BaseModel):
    """The name and password of a user who is signing in."""

    name: str = Field(max_length=80)
    password: str = Field(max_length=1000)


def make_app(bridge: ThreadBridge, access: Access) -> FastAPI:
    """Build the web application, with its routes and its checks on access."""
    # No /docs page: it would load from a CDN.
    app = FastAPI(title="Turnout", version="1", docs_url=None, redoc_url=None)
    app.middleware("http")(access.screen)
    for kind in (sqlite3.Error, InputError):
        app.add_exception_handler(kind, lambda _, error: JSONResponse({"detail": str(error)}, 503))
    bearer = Depends(HTTPBearer(auto_error=False))  # for the OpenAPI document

    @app.head("/healthz", include_in_schema=False)
    @app.get("/healthz", responses={503: {"description": "The scan or the status has failed."}})
    async def health(response: Response) -> dict[str, bool]:
        """Check that the gateway is working. This needs no sign-in.

        The answer is 200 while it is well. It is 503 if no scan has succeeded lately, or if the
        status of any plot cannot be worked out.
        """
        is_scanning = bridge.is_scanning
        is_whole = is_scanning and await bridge.has_whole_status()
        response.status_code = 200 if is_whole else 503
        return {"scanning": is_scanning} | (
            {"status": False} if is_scanning and not is_whole else {}
        )

    @app.get("/words.json", include_in_schema=False)
    def words(lang: str = "en") -> dict[str, Any]:
        """Get the console's own text in a language.

        Like the page itself, this needs no sign-in and may change in any release.
        """
        language = nearest_language(lang)
        return {"language": language, "languages": LANGUAGES, "words": page_words(language)}

    app.include_router(_sessions(access), prefix="/api/v1")
    app.include_router(_commands(bridge, access), prefix="/api/v1", dependencies=[bearer])
    for routes in (_views(bridge), downloads(bridge)):
        app.include_router(routes, dependencies=[bearer, Depends(access.viewer)])
    app.mount("/", StaticFiles(directory=STATIC, html=True))
    return app


def _sessions(access: Access) -> APIRouter:
    routes = APIRouter()

    @routes.get("/session")
    async def who_am_i(request: Request) -> Session | None:
        """Get the caller's name and role, or null if the caller has to sign in first."""
        caller = access.caller(request)
        return Session(**caller._asdict()) if caller else None

    @routes.post("/session")
    async def sign_in(
        given: SignIn, request: Request, response: Response, lang: Language = "en"
    ) -> Session:
        """Sign in with a name and a password, and get a session cookie.

        Send the reply's `csrf` in the `X-CSRF-Token` header of each request that changes something.
        A wrong name or password gets 401. Too many tries get 429, with `Retry-After`.
        """
        try:
            caller = await access.sign_in(request, response, given.name, given.password)
        except HTTPException as refusal:
            raise HTTPException(
                refusal.status_code, translate(refusal.detail, lang), refusal.headers
            ) from None
        return Session(**caller._asdict())

    @routes.delete("/session", dependencies=[Depends(access.signed_in)])
    async def sign_out(request: Request, response: Response) -> None:
        """Sign out, which ends the session of this cookie."""
        access.sign_out(request, response)

    return routes


def _commands(bridge: ThreadBridge, access: Access) -> APIRouter:
    routes = APIRouter()
    refused = Throttle()
    schema = Command.model_json_schema() | {"required": ["action"]}

    @routes.post(
        "/commands",
        openapi_extra={
            "requestBody": {"required": True, "content": {"application/json": {"schema": schema}}}
        },
        responses={403: {"model": Result, "description": "The caller is a viewer."}},
    )
    async def command(
        caller: Annotated[Caller, Depends(access.signed_in)],
        request: Request,
        response: Response,
        lang: Language = "en",
    ) -> Result:
        """Give a command, such as to water a plot or to stop. Only an operator may.

        The body is that of an MQTT command, but `id` and `expires` may be left out. A command that
        the gateway refuses still gets 200, so check `accepted` and `reason` in the reply.
        """
        body, refusal = None, None
        try:
            body = payload.parse_json(payload.text_of(await request.body()))
        except ValueError as error:
            response.status_code, refusal = 400, unreadable(error)
        if isinstance(body, dict):
            body = command_defaults.with_defaults(body)
        if caller.role != "operator":
            response.status_code, refusal = 403, _NOT_AN_OPERATOR
            # A few tries are recorded; more would let a viewer push real commands off the trail.
            names = [caller.name or ""]
            if refused.wait_s(names, time.monotonic()):
                return Result(id=None, accepted=False, reason=translate(refusal, lang))
            refused.tried(names, time.monotonic())
        result = await bridge.command(Envelope(body, caller.name or "", refusal, is_local=True))
        return Result(id=result.id, accepted=result.accepted, reason=translate(result.text, lang))

    return routes


def _views(bridge: ThreadBridge) -> APIRouter:
    """Return the routes that only read.

    Those that are not `async` run on worker threads, each with its own connection to the database.
    """
    routes = APIRouter()

    async def now() -> float:
        return datetime.fromisoformat((await bridge.status())["time"]).timestamp()

    @routes.get("/api/v1/status", response_model=Status)
    async def status(lang: Language = "en") -> Response:
        """Get the state of the whole site now, as `turnout status --json` prints it."""
        return JSONResponse(translate_all(await bridge.status(), lang))

    @routes.get("/api/v1/trend", response_model=Trend)
    def plot_trend(
        plot: str,
        end: Annotated[float, Depends(now)],
        days: Annotated[float, Query(gt=0, le=3660)] = 1,
    ) -> Response:
        """Get a plot's readings, rain and fills over the last `days`."""
        if plot not in bridge.site.plots:
            raise HTTPException(404, "there is no such plot")
        with reading(bridge.database) as db:
            found = trend(db, bridge.site, plot, end, 86_400 * days)
        return JSONResponse(found | {"fills": _with_flag(found["fills"], "metered")})

    @routes.get("/api/v1/ledger", response_model=Ledger)
    def ledger() -> Response:
        """Get the water that was used and recharged, by day and by season."""
        with reading(bridge.database) as db:
            return JSONResponse(stored_ledger.ledger(db, bridge.site))

    @routes.get("/api/v1/audit", response_model=list[AuditEntry])
    def audit(
        kind: Annotated[EventType | None, Query(alias="type")] = None,
        limit: Annotated[int, Query(ge=1, le=1000)] = 100,
        lang: Language = "en",
    ) -> Response:
        """Get the latest entries of the audit trail, newest first. `type` keeps only one type."""
        with reading(bridge.database) as db:
            rows = exports.audit(db, bridge.site, kind, limit)
        return JSONResponse(translate_all(_with_flag(rows, "accepted"), lang))

    @routes.get("/metrics", response_class=Response)
    def prometheus(found: Annotated[dict[str, Any], Depends(bridge.status)]) -> Response:
        """Get the site's readings, outputs, alarms and water totals in Prometheus's text format."""
        with reading(bridge.database) as db:
            water_m3 = stored_ledger.water_m3(db)
        return Response(metrics.exposition(found, water_m3), media_type="text/plain; version=0.0.4")

    return routes


def _with_flag(rows: list[dict[str, Any]], key: str) -> list[dict[str, Any]]:
    """Turn a column's 0 and 1 from SQLite into false and true, as in every other reply."""
    return [row | {key: bool(row[key])} if key in row else row for row in rows]
