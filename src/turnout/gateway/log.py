"""Logging that cannot block: a full pipe or a stalled card must never hold up a stop."""

import contextlib
import logging
import os
import queue
import threading
from collections.abc import Iterator

MAX_LINES = 10_000
PARTING_S = 2.0
_STDERR = 2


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
    handler = _Handler()
    logging.basicConfig(
        handlers=[handler], level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s"
    )
    writer = threading.Thread(target=handler.drain, name="log", daemon=True)
    writer.start()
    try:
        yield
    finally:
        with contextlib.suppress(queue.Full):
            handler.lines.put_nowait(None)
        writer.join(PARTING_S)
