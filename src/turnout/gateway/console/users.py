"""Stores the console's users and API tokens, as hashes, in a file that only its owner can read."""

import hashlib
import hmac
import json
import os
import secrets
import tempfile
import unicodedata
from pathlib import Path
from typing import Literal, NamedTuple

from turnout.readers.problems import input_error, suggest

Role = Literal["viewer", "operator"]
FILE_NAME = "users.json"
SHORTEST_PASSWORD = 8
_RESERVED = ("policy", "mqtt", "district")
# One of OWASP's settings for scrypt; it needs 16 MB, which a small box can spare.
_SCRYPT = "scrypt$16384$8$5"


class User(NamedTuple):
    """A person or an API token. `secret` is the hash of the password or of the token."""

    name: str
    role: Role
    secret: str

    @property
    def is_token(self) -> bool:
        return self.secret.startswith("sha256$")


class Users:
    """The users of one data folder. The file is read on each use, so changes apply at once."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / FILE_NAME

    @property
    def has_had_any(self) -> bool:
        """Whether a user was ever added, even if all have since been removed."""
        return self._path.exists()

    def everyone(self) -> dict[str, User]:
        """Return all users by name. Raises InputError if the file cannot be read."""
        try:
            stored = json.loads(self._path.read_bytes())
            return {
                name: User(name, entry["role"], entry["secret"]) for name, entry in stored.items()
            }
        except FileNotFoundError:
            return {}
        except PermissionError:
            raise input_error(self._path, "permission denied", "use sudo") from None
        except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
            mend = "remove the file and add the users again"
            raise input_error(self._path, f"cannot be read ({error})", mend) from None

    def add(self, name: str, role: Role, password: str) -> None:
        """Add a person, or replace the role and password of one who exists."""
        if len(password) < SHORTEST_PASSWORD:
            raise input_error(
                "the password", "is too short", f"use {SHORTEST_PASSWORD} characters or more"
            )
        self._put(User(name, role, _hashed(password, f"{_SCRYPT}${secrets.token_hex(16)}")))

    def add_token(self, name: str, role: Role) -> str:
        """Add or replace an API token, and return it. Only its hash is kept."""
        token = secrets.token_urlsafe(32)
        self._put(User(name, role, _token_hash(token)))
        return token

    def remove(self, name: str) -> None:
        """Remove a person or a token. Raises InputError if there is none of that name."""
        users = self.everyone()
        if users.pop(name, None) is None:
            raise input_error(
                self._path,
                f'there is no user "{name}"',
                suggest(name, users, "see `turnout user list`"),
            )
        self._save(users)

    def with_password(self, name: str, password: str) -> User | None:
        """Return the user who has this name and password, or None.

        It takes just as long for a name that does not exist, so timing gives no names away.
        """
        user = self.everyone().get(name)
        secret = user.secret if user and not user.is_token else f"{_SCRYPT}$00$"
        return (
            user
            if hmac.compare_digest(_hashed(password, secret.rpartition("$")[0]), secret)
            else None
        )

    def with_token(self, token: str) -> User | None:
        """Return the user that an API token belongs to, or None."""
        wanted = _token_hash(token)
        return next(
            (u for u in self.everyone().values() if hmac.compare_digest(u.secret, wanted)), None
        )

    def _put(self, user: User) -> None:
        if not (user.name.strip() and user.name.isprintable() and len(user.name) <= 80):
            raise input_error("the name", "is not usable", "use up to 80 visible characters")
        if user.name in _RESERVED:
            raise input_error(
                "the name",
                "is reserved for Turnout's own entries in the audit trail",
                "choose another",
            )
        users = self.everyone()
        if user.name in users and users[user.name].is_token != user.is_token:
            cause = f'"{user.name}" is a {"person" if user.is_token else "token"} already'
            raise input_error("the name", cause, "choose another, or remove that one first")
        self._save(users | {user.name: user})

    def _save(self, users: dict[str, User]) -> None:
        entries = {user.name: {"role": user.role, "secret": user.secret} for user in users.values()}
        folder = self._path.parent
        try:
            folder.mkdir(parents=True, exist_ok=True)
            with tempfile.NamedTemporaryFile("w", dir=folder, delete=False) as file:
                json.dump(entries, file, indent=1)
                file.flush()
                if os.geteuid() == 0:  # under sudo, the gateway's own user must be able to read it
                    os.fchown(file.fileno(), folder.stat().st_uid, -1)
                os.fsync(file.fileno())
            Path(file.name).replace(self._path)
        except OSError as error:
            cause = f"cannot be written ({error.strerror})"
            raise input_error(self._path, cause, "run this as the gateway's user") from None


def _hashed(password: str, settings: str) -> str:
    _, cost, block, rounds, salt = settings.split("$")
    data = unicodedata.normalize("NFKC", password).encode(errors="replace")
    digest = hashlib.scrypt(
        data, salt=bytes.fromhex(salt), n=int(cost), r=int(block), p=int(rounds)
    )
    return f"{settings}${digest.hex()}"


def _token_hash(token: str) -> str:
    """Return a token's hash. A token is long and random, so a quick hash is enough."""
    return f"sha256${hashlib.sha256(token.encode(errors='replace')).hexdigest()}"
