"""Locks the data folder, so that only one gateway uses it at a time, and syncs files to disk."""

import contextlib
import fcntl
import os
from collections.abc import Iterator
from pathlib import Path

from turnout.readers.problems import InputError, Problem, input_error


class FolderBusyError(InputError):
    """Another gateway holds the folder. It controls the outputs, so they must be left alone."""


@contextlib.contextmanager
def hold_folder(folder: Path) -> Iterator[None]:
    """Create the folder if need be, and lock it for the length of a `with` block.

    The lock is on the folder itself, so it works on a read-only card and ends with the process.
    Raises FolderBusyError if another process holds it.
    """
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
    """Make sure that a file's contents, or a folder's list of names, have reached the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
