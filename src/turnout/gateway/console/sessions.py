"""Who is signed in, and who must wait before trying again. Both are forgotten at a restart."""

import secrets
from typing import NamedTuple

from turnout.gateway.console.users import User

SESSION_S = 7 * 86_400
MAX_SESSIONS = 200
FREE_TRIES = 5
LONGEST_WAIT_S = 300.0
MAX_TRACKED = 10_000


class Session(NamedTuple):
    user: User
    csrf: str
    until_s: float


class Sessions:
    def __init__(self) -> None:
        self._open: dict[str, Session] = {}

    def begin(self, user: User, now_s: float) -> tuple[str, Session]:
        key = secrets.token_urlsafe(32)
        self._open[key] = Session(user, secrets.token_urlsafe(32), now_s + SESSION_S)
        if len(self._open) > MAX_SESSIONS:
            del self._open[next(iter(self._open))]
        return key, self._open[key]

    def find(self, key: str, users: dict[str, User], now_s: float) -> Session | None:
        """A change of password or role ends a user's sessions, as does removal."""
        session = self._open.get(key)
        is_current = (
            session and now_s < session.until_s and users.get(session.user.name) == session.user
        )
        return session if is_current else None

    def end(self, key: str) -> None:
        self._open.pop(key, None)


class Throttle:
    """After a few wrong tries, each more doubles the wait."""

    def __init__(self) -> None:
        self._tries: dict[str, tuple[int, float]] = {}

    def wait_s(self, keys: list[str], now_s: float) -> float:
        waits_s = (
            last_s + min(LONGEST_WAIT_S, 2.0 ** min(count - FREE_TRIES + 2, 20)) - now_s
            for count, last_s in (self._tries.get(key, (0, 0.0)) for key in keys)
            if count >= FREE_TRIES
        )
        return max([0.0, *waits_s])

    def tried(self, keys: list[str], now_s: float) -> None:
        """Counted before the password is checked, so that tries at once cannot outrun it."""
        for key in keys:
            self._tries[key] = self._tries.pop(key, (0, 0.0))[0] + 1, now_s
        while len(self._tries) > MAX_TRACKED:
            del self._tries[next(iter(self._tries))]

    def succeeded(self, keys: list[str]) -> None:
        for key in keys:
            self._tries.pop(key, None)
