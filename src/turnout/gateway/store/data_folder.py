"""The data folder, which one gateway holds at a time."""

import contextlib
import fcntl
import os
from collections.abc import Iterator
from pathlib import Path

from turnout.readers.problems import InputError, Problem, input_error


class FolderBusyError(InputError):
    """The outputs belong to the gateway that holds the folder."""


@contextlib.contextmanager
def hold_folder(folder: Path) -> Iterator[None]:
    """The lock is on the folder itself, so it works on a read-only card and dies with us."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    except OSError as error:
        cause = f"cannot be used as a data folder ({error.strerror})"
        raise input_error(folder, cause, "give --data a folder that this user may write") from None
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            cause = "another gateway is already running on this data folder"
            raise FolderBusyError(folder, [Problem((), cause, "stop it first")]) from None
        yield
    finally:
        os.close(descriptor)


def sync(path: Path) -> None:
    """Put a file's contents, or a folder's list of names, on the card."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
