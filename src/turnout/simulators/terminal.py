"""Simulates a serial cable with two pseudo-terminals that are joined together."""

import asyncio
import contextlib
import fcntl
import os
import termios
import tty
from collections.abc import Iterator
from pathlib import Path

from turnout.config.loopback import terminals_folder


@contextlib.contextmanager
def null_modem(port: Path, baud: int) -> Iterator[str]:
    """Put one end of a cable at `port`, and yield the path of the other end.

    Nothing passes unless `port` is opened at `baud`.
    """
    loop = asyncio.get_running_loop()
    with contextlib.ExitStack() as stack:
        _make_folder(port)
        stack.enter_context(_claim(port))
        _make_way(port)
        (near_master, near), (far_master, far) = os.openpty(), os.openpty()
        for descriptor in (near_master, near, far_master, far):
            stack.callback(os.close, descriptor)
        for master, end, other in ((near_master, near, far_master), (far_master, far, near_master)):
            tty.setraw(end)
            os.set_blocking(master, False)
            loop.add_reader(master, _carry, master, other, near, baud)
            stack.callback(loop.remove_reader, master)
        port.symlink_to(os.ttyname(near))
        stack.callback(port.unlink, missing_ok=True)
        yield os.ttyname(far)


def _carry(source: int, sink: int, near: int, baud: int) -> None:
    with contextlib.suppress(OSError):  # as on a wire, what nobody listens to is lost
        data, speed = os.read(source, 4096), termios.tcgetattr(near)[5]
        if speed == getattr(termios, f"B{baud}", speed):
            os.write(sink, data)


def _make_folder(port: Path) -> None:
    if port.parent == terminals_folder():
        port.parent.mkdir(mode=0o700, exist_ok=True)
        if port.parent.lstat().st_uid != os.getuid():
            raise OSError(f"{port.parent} belongs to another user")


@contextlib.contextmanager
def _claim(port: Path) -> Iterator[None]:
    """Lock the port. The lock ends with its process, so a leftover link does not count."""
    lock = port.with_name(f"{port.name}.lock")
    with lock.open("a") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise OSError(f"another simulator is serving {port}") from None
        try:
            yield
        finally:
            lock.unlink(missing_ok=True)


def _make_way(port: Path) -> None:
    if port.is_symlink() and str(port.readlink()).startswith(("/dev/pts/", "/dev/ttys")):
        port.unlink()  # left by a simulator that was killed
    elif port.is_symlink() or port.exists():
        raise OSError(f"{port} exists and is not a simulator's terminal")
