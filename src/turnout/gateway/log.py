"""Writes the log from its own thread, so that a full pipe or a stalled card never delays a stop.

Under systemd each line carries its priority, and no time, since the journal adds its own.
"""

import contextlib
import faulthandler
import logging
import os
import queue
import threading
import unicodedata
from collections.abc import Iterator

from turnout.readers.problems import InputError

MAX_LINES = 10_000
CLOSE_TIMEOUT_S = 2.0
MAX_LINE_CHARS = 4000  # the journal cuts a line at 48 kB, and takes the rest for a new one
CONTINUED = "| "
_STDERR = 2
_PRIORITIES = {logging.CRITICAL: 2, logging.ERROR: 3, logging.WARNING: 4, logging.INFO: 6}
_DEBUG_PRIORITY = 7
_UNSEEN = ("Cc", "Cf", "Cs", "Zl", "Zp")  # controls, direction marks and line separators


class LineFormatter(logging.Formatter):
    """Formats log messages for a terminal or for the journal.

    Every line of a message after the first is marked as a continuation, so that text which a
    message quotes cannot pass for another message.
    """

    def __init__(self, *, journal: bool) -> None:
        super().__init__()
        self._journal = journal

    def format(self, record: logging.LogRecord) -> str:
        if self._journal:
            reached = (p for level, p in _PRIORITIES.items() if record.levelno >= level)
            head = f"<{next(reached, _DEBUG_PRIORITY)}>"
        else:
            head = f"{self.formatTime(record)} {record.levelname} "
        lines = map(_visible, super().format(record).rstrip("\n").split("\n"))
        pieces = (
            line[start : start + MAX_LINE_CHARS]
            for line in lines
            for start in range(0, len(line) or 1, MAX_LINE_CHARS)
        )
        return head + f"\n{head}{CONTINUED}".join(pieces)


def _visible(text: str) -> str:
    if text.isprintable():
        return text
    return "".join(ascii(c)[1:-1] if unicodedata.category(c) in _UNSEEN else c for c in text)


def _is_journal() -> bool:
    """Return whether stderr goes to systemd's journal.

    Child processes inherit `JOURNAL_STREAM`, so it counts only if it names this very stream.
    """
    try:
        stream = os.fstat(_STDERR)
    except OSError:
        return False
    return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"


class _Handler(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.lines: queue.Queue[str | None] = queue.Queue(MAX_LINES)

    def emit(self, record: logging.LogRecord) -> None:
        with contextlib.suppress(queue.Full):  # what matters is in the database too
            self.lines.put_nowait(self.format(record))

    def drain(self) -> None:
        while (line := self.lines.get()) is not None:
            data = f"{line}\n".encode(errors="backslashreplace")
            with contextlib.suppress(OSError):
                while data:  # not through sys.stderr, whose lock would be held while blocked
                    data = data[os.write(_STDERR, data) :]


@contextlib.contextmanager
def logging_to_stderr() -> Iterator[None]:
    """Send the log to stderr for the length of a `with` block, without ever blocking.

    Under systemd, an `InputError` is logged and ends the process with status 2.
    """
    handler, journal = _Handler(), _is_journal()
    handler.setFormatter(LineFormatter(journal=journal))
    logging.basicConfig(handlers=[handler], level=logging.INFO)
    logging.captureWarnings(True)
    faulthandler.enable(_STDERR)  # the watchdog's SIGABRT then shows where it was stuck
    writer = threading.Thread(target=handler.drain, name="log", daemon=True)
    writer.start()
    try:
        yield
    except InputError as error:
        if not journal:
            raise
        # It quotes the user's text, so it must go through the formatter.
        logging.getLogger("turnout").error("%s", error)
        raise SystemExit(2) from None
    finally:
        with contextlib.suppress(queue.Full):
            handler.lines.put_nowait(None)
        writer.join(CLOSE_TIMEOUT_S)
