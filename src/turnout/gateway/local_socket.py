"""Lets the command line talk to a running gateway: one line of JSON each way, on a Unix socket.

There is no sign-in. The socket's permissions admit only the gateway's own user and group.
"""

import asyncio
import contextlib
import json
import logging
import os
import pwd
import socket
import struct
from collections.abc import AsyncIterator, Iterator
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from turnout.control.model.command_types import (
    MAX_COMMAND_BYTES,
    Envelope,
    fitted_remarks,
    unreadable,
)
from turnout.drivers.mqtt import payload
from turnout.gateway import command_defaults
from turnout.readers.problems import input_error

if TYPE_CHECKING:
    from turnout.gateway.service import Service

log = logging.getLogger(__name__)

SOCKET_NAME = "control.sock"
TIMEOUT_S = 10.0
_LONGEST_PATH = 100
_FRESH_FOR = timedelta(seconds=TIMEOUT_S)
_STATUS = {"action": "status"}


def ask(folder: str | Path, request: dict[str, Any]) -> dict[str, Any]:
    """Send a command or a status request to the gateway that runs on a folder. Return its answer.

    Raises InputError if no gateway can be reached there.
    """
    line = json.dumps(_ready(request), ensure_ascii=False).encode(errors="backslashreplace")
    try:
        with _address(Path(folder)) as address, socket.socket(socket.AF_UNIX) as channel:
            channel.settimeout(TIMEOUT_S)
            channel.connect(address)
            channel.sendall(line + b"\n")
            answer: dict[str, Any] = json.loads(channel.makefile("rb").readline())
            return answer
    except PermissionError:
        raise input_error(folder, "permission denied", "run this as the gateway's user") from None
    except (TimeoutError, ValueError):
        raise input_error(folder, "the gateway did not answer", "look at its log") from None
    except OSError:
        mend = "give --data the folder that `turnout run` was given"
        raise input_error(folder, "no gateway is running on this folder", mend) from None


def _ready(request: dict[str, Any]) -> dict[str, Any]:
    if request == _STATUS:
        return request
    if command_defaults.is_stop(request):  # a long note must not make it too long to be read
        return command_defaults.with_defaults(request | fitted_remarks(request))
    return command_defaults.with_defaults(
        {"expires": (datetime.now(UTC) + _FRESH_FOR).isoformat()} | request
    )


@contextlib.asynccontextmanager
async def serve_socket(folder: Path, service: "Service") -> AsyncIterator[None]:
    """Answer requests on the folder's socket, for the length of an `async with` block."""
    with contextlib.ExitStack() as stack:
        try:
            stack.callback((await _listen(stack.enter_context(_address(folder)), service)).close)
            stack.callback((folder / SOCKET_NAME).unlink, missing_ok=True)
        except OSError as error:  # a full disk must not keep the gateway from running
            log.error(
                "the local socket cannot be opened, so commands on this box will not work: %s",
                error,
            )
        yield


async def _listen(address: str, service: "Service") -> asyncio.Server:
    Path(address).unlink(missing_ok=True)  # noqa: ASYNC240 (left by a gateway that was killed)
    server = await asyncio.start_unix_server(
        partial(_answer, service), address, limit=MAX_COMMAND_BYTES, start_serving=False
    )
    Path(address).chmod(0o660)  # noqa: ASYNC240
    await server.start_serving()
    return server


async def _answer(
    service: "Service", reader: asyncio.StreamReader, writer: asyncio.StreamWriter
) -> None:
    with contextlib.closing(writer), contextlib.suppress(OSError):  # a timeout is an OSError too
        async with asyncio.timeout(TIMEOUT_S):
            body, refusal = None, None
            try:
                body = payload.parse_json(payload.text_of(await _line(reader)))
            except ValueError as error:
                refusal = unreadable(error)
            if body == _STATUS:
                answer = service.status()
            else:
                result = await service.answer(Envelope(body, _user(writer), refusal, is_local=True))
                answer = {"id": result.id, "accepted": result.accepted, "reason": result.text}
            writer.write(json.dumps(answer).encode() + b"\n")
            await writer.drain()


async def _line(reader: asyncio.StreamReader) -> bytes:
    try:
        return await reader.readline()
    except ValueError:
        raise ValueError(f"the command is longer than {MAX_COMMAND_BYTES:,} bytes") from None


def _user(writer: asyncio.StreamWriter) -> str:
    """Return the name of the user who is connected, as the kernel tells it and not as claimed."""
    if not hasattr(socket, "SO_PEERCRED"):
        return "a local user"
    peer = writer.get_extra_info("socket").getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12)
    _, uid, _ = struct.unpack("iII", peer)
    try:
        return pwd.getpwuid(uid).pw_name
    except KeyError:
        return f"user {uid}"


@contextlib.contextmanager
def _address(folder: Path) -> Iterator[str]:
    """Yield a path to the socket.

    A socket's path must be short, so a deep folder is reached through its file descriptor.
    """
    path = str(folder / SOCKET_NAME)
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        short = len(os.fsencode(path)) < _LONGEST_PATH
        yield path if short else f"/proc/self/fd/{descriptor}/{SOCKET_NAME}"
    finally:
        os.close(descriptor)
