"""Tracks who is signed in, and who must wait before trying again. A restart forgets both."""

import secrets
from typing import NamedTuple

from turnout.gateway.console.users import User

SESSION_S = 7 * 86_400
MAX_SESSIONS = 200
FREE_TRIES = 5
LONGEST_WAIT_S = 300.0
MAX_TRACKED = 10_000


class Session(NamedTuple):
    """One sign-in: its user, its CSRF token and when it ends."""

    user: User
    csrf: str
    until_s: float


class Sessions:
    """The open sessions, by the key in each one's cookie. When too many, the oldest is ended."""

    def __init__(self) -> None:
        self._open: dict[str, Session] = {}

    def begin(self, user: User, now_s: float) -> tuple[str, Session]:
        """Open a session for a user, and return its key with it."""
        key = secrets.token_urlsafe(32)
        self._open[key] = Session(user, secrets.token_urlsafe(32), now_s + SESSION_S)
        if len(self._open) > MAX_SESSIONS:
            del self._open[next(iter(self._open))]
        return key, self._open[key]

    def find(self, key: str, users: dict[str, User], now_s: float) -> Session | None:
        """Return the session that has this key, if it is still valid.

        A user's sessions end when their password or role changes, or when they are removed.
        """
        session = self._open.get(key)
        is_current = (
            session and now_s < session.until_s and users.get(session.user.name) == session.user
        )
        return session if is_current else None

    def end(self, key: str) -> None:
        """End the session that has this key, if there is one."""
        self._open.pop(key, None)


class Throttle:
    """Slows down repeated tries: after a few wrong ones, each further try doubles the wait.

    Tries are counted under keys, such as a user's name and a network address.
    """

    def __init__(self) -> None:
        self._tries: dict[str, tuple[int, float]] = {}

    def wait_s(self, keys: list[str], now_s: float) -> float:
        """Return how long to wait until all these keys may try again, or 0 if they may now."""
        waits_s = (
            last_s + min(LONGEST_WAIT_S, 2.0 ** min(count - FREE_TRIES + 2, 20)) - now_s
            for count, last_s in (self._tries.get(key, (0, 0.0)) for key in keys)
            if count >= FREE_TRIES
        )
        return max([0.0, *waits_s])

    def tried(self, keys: list[str], now_s: float) -> None:
        """Count a try under each key.

        Call this before checking the password, so that tries sent together cannot beat the count.
        """
        for key in keys:
            self._tries[key] = self._tries.pop(key, (0, 0.0))[0] + 1, now_s
        while len(self._tries) > MAX_TRACKED:
            del self._tries[next(iter(self._tries))]

    def succeeded(self, keys: list[str]) -> None:
        """Forget the tries under these keys."""
        for key in keys:
            self._tries.pop(key, None)
