"""Sends alarms through Apprise, on a thread of its own: a slow service delays nothing."""

import contextlib
import logging
import queue
import threading

from turnout.config.console import Notify
from turnout.config.credentials import notify_urls
from turnout.gateway.control.events import AlarmChange, Event

logging.getLogger("apprise").setLevel(logging.CRITICAL)  # it would log addresses, which are secret

MAX_WAITING = 200
GATHER_S = 1.0  # one fault often raises several alarms, which go as one message
RETRY_S = 60.0
PARTING_S = 3.0


class Notifier:
    def __init__(self, site: str, settings: Notify) -> None:
        self.trouble: str | None = None
        self._site = site
        self._settings = settings
        self._lines: queue.Queue[str] = queue.Queue(MAX_WAITING)
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._run, name="notifier", daemon=True)
        self._thread.start()

    def tell(self, event: Event) -> None:
        is_news = isinstance(event, AlarmChange) and event.change != "acknowledged"
        if is_news and getattr(event, "alarm", "") != "notify:site":
            with contextlib.suppress(queue.Full):  # the store and the uplink have them all
                self._lines.put_nowait(event.text)

    def close(self, *, wait: bool = True) -> None:
        self._closed.set()
        self._thread.join(PARTING_S if wait else 0)

    def _run(self) -> None:
        lines: list[str] = []
        while True:
            is_last = self._closed.wait(RETRY_S if self.trouble else GATHER_S)
            while len(lines) < MAX_WAITING and not self._lines.empty():
                lines.append(self._lines.get())
            try:
                if lines:
                    self._send(lines)
                    lines, self.trouble = [], None
            except Exception as error:  # whatever it is, it becomes an alarm
                cause = error if type(error) is OSError else type(error).__name__
                self.trouble = f"alarms are not being sent: {cause}"
            if is_last:
                return

    def _send(self, lines: list[str]) -> None:
        import apprise  # an extra, and slow to import

        from turnout.gateway.language import translate

        sender = apprise.Apprise()
        if not all(map(sender.add, notify_urls(self._settings))):
            raise OSError("an address is not one that Apprise knows")
        body = "\n".join(translate(line, self._settings.language) for line in lines)
        if not sender.notify(body, f"Turnout: {self._site}", body_format=apprise.NotifyFormat.TEXT):
            raise OSError("a service did not take the message")
