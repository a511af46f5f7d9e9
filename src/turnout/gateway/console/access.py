"""Works out who sent a request to the console, and whether it is allowed."""

import asyncio
import hmac
import ipaddress
import math
import time
from collections.abc import Awaitable, Callable
from typing import NamedTuple
from urllib.parse import urlsplit

from fastapi import HTTPException, Request, Response
from fastapi.responses import JSONResponse

from turnout.config.schema.console import Console
from turnout.config.schema.links import is_loopback
from turnout.control.model.command_types import MAX_COMMAND_BYTES
from turnout.gateway.console.sessions import SESSION_S, Sessions, Throttle
from turnout.gateway.console.users import Role, Users
from turnout.messages import Message

_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
}
_FORWARDED = ("forwarded", "x-forwarded-for", "x-real-ip")


class Caller(NamedTuple):
    """Who a request is from.

    `name` is None for somebody on the box itself, who may look without signing in until the first
    user is added.
    """

    name: str | None
    role: Role
    csrf: str | None = None


class Access:
    """The console's checks on each request, and its signing in and out."""

    def __init__(self, settings: Console, users: Users) -> None:
        self._settings = settings
        self._users = users
        self._sessions = Sessions()
        self._throttle = Throttle()
        self._hashing = asyncio.Lock()  # one at a time, to leave the processor to the scan
        self._cookie = f"turnout-{settings.port}"  # browsers share cookies between ports

    async def screen(
        self, request: Request, go_on: Callable[[Request], Awaitable[Response]]
    ) -> Response:
        """Refuse a request that has a foreign host or origin, or too long a body.

        Every request passes through here, and every reply is given its security and cache headers.
        """
        refusal = self._refusal(request)
        response = (
            JSONResponse({"detail": refusal[1]}, refusal[0]) if refusal else await go_on(request)
        )
        response.headers.update(_HEADERS)
        response.headers["Cache-Control"] = (
            "no-store" if request.url.path.startswith("/api") else "no-cache"
        )
        return response

    def caller(self, request: Request) -> Caller | None:
        """Return who a request is from, by its token or its cookie, or None if that is unknown."""
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() == "bearer":
            user = self._users.with_token(token.strip())
            return Caller(user.name, user.role) if user else None
        users = self._users.everyone()
        if session := self._sessions.find(
            request.cookies.get(self._cookie, ""), users, time.monotonic()
        ):
            return Caller(session.user.name, session.user.role, session.csrf)
        is_proxied = self._settings.names or any(name in request.headers for name in _FORWARDED)
        is_open = is_loopback(self._settings.host) and not (is_proxied or self._users.has_had_any)
        return Caller(None, "viewer") if is_open else None

    async def viewer(self, request: Request) -> Caller:
        """Return the caller of a request that only looks, or refuse it with 401."""
        if caller := self.caller(request):
            return caller
        raise _who_are_you()

    async def signed_in(self, request: Request) -> Caller:
        """Return the caller of a request that changes something, or refuse it with 401 or 403.

        The caller must be a named user, and a browser must also send its CSRF token.
        """
        caller = await self.viewer(request)
        if caller.name is None:
            raise _who_are_you()
        given = request.headers.get("x-csrf-token", "")
        if caller.csrf and not hmac.compare_digest(given.encode(), caller.csrf.encode()):
            raise HTTPException(403, "the X-CSRF-Token header is missing or wrong")
        return caller

    async def sign_in(
        self, request: Request, response: Response, name: str, password: str
    ) -> Caller:
        """Check a name and password, begin a session, and set its cookie.

        Refuses with 401 if they are wrong, and with 429 after too many tries.
        """
        keys = [f"name {name}", f"address {request.client.host if request.client else ''}"]
        if wait_s := math.ceil(self._throttle.wait_s(keys, time.monotonic())):
            why = Message(
                "console.too-many-tries",
                "There were too many tries. Wait {time}.",
                time=f"{wait_s} s",
            )
            raise HTTPException(429, why, {"Retry-After": str(wait_s)})
        self._throttle.tried(keys, time.monotonic())
        async with self._hashing:
            user = await asyncio.to_thread(self._users.with_password, name, password)
        if user is None:
            raise HTTPException(
                401, Message("console.wrong-password", "The name or the password is wrong.")
            )
        self._throttle.succeeded(keys)
        key, session = self._sessions.begin(user, time.monotonic())
        is_secure = request.url.scheme == "https"
        response.set_cookie(
            self._cookie, key, SESSION_S, httponly=True, samesite="strict", secure=is_secure
        )
        return Caller(user.name, user.role, session.csrf)

    def sign_out(self, request: Request, response: Response) -> None:
        """End the request's session, and delete its cookie."""
        self._sessions.end(request.cookies.get(self._cookie, ""))
        response.delete_cookie(self._cookie)

    def _refusal(self, request: Request) -> tuple[int, str] | None:
        host, headers = request.headers.get("host", ""), request.headers
        if not self._is_ours(host):
            return 400, "this host name is not in console.names"
        if request.method in ("GET", "HEAD"):
            return None
        if "origin" in headers and headers["origin"].partition("://")[2] != host:
            return 403, "the request comes from another website"
        length = headers.get("content-length", "0")
        if (
            "transfer-encoding" in headers
            or not length.isdecimal()
            or int(length) > MAX_COMMAND_BYTES
        ):
            return 413, f"the body must state its length, of {MAX_COMMAND_BYTES:,} bytes at most"
        return None

    def _is_ours(self, host: str) -> bool:
        """Return whether a Host header is one of the console's names, or is an IP address.

        Another website can point its own name at this box, but its name cannot be an IP address.
        """
        try:
            name = urlsplit(f"//{host}").hostname or ""
            known = ("localhost", self._settings.host, *self._settings.names)
            return name in map(str.lower, known) or bool(ipaddress.ip_address(name))
        except ValueError:
            return False


def _who_are_you() -> HTTPException:
    return HTTPException(
        401, Message("console.sign-in", "Sign in first."), {"WWW-Authenticate": "Bearer"}
    )
