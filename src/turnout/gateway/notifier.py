"""Sends alarms through Apprise, on a thread of its own: a slow service delays nothing."""

import logging
import threading
from collections import deque

from turnout.config.console import Notify
from turnout.config.credentials import notify_urls
from turnout.config.site import Site
from turnout.gateway.control.events import AlarmChange, Event

logging.getLogger("apprise").setLevel(logging.CRITICAL)  # it would log addresses, which are secret

MAX_WAITING = 200
GATHER_S = 1.0  # one fault often raises several alarms, which go as one message
RETRY_S = 60.0
PARTING_S = 3.0


class Notifier:
    def __init__(self, site: Site, settings: Notify, before: "Notifier | None" = None) -> None:
        self.trouble: str | None = None
        self._site = site
        self._settings = settings
        # Taken over from the last, since a reload is how a wrong address gets mended.
        self._waiting: deque[Event] = before._waiting if before else deque(maxlen=MAX_WAITING)
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._run, name="notifier", daemon=True)
        self._thread.start()

    def tell(self, event: Event) -> None:
        is_news = isinstance(event, AlarmChange) and event.change != "acknowledged"
        if is_news and getattr(event, "alarm", "") != "notify:site":
            self._waiting.append(event)  # the oldest give way; the store has them all

    def close(self, *, wait: bool = True) -> None:
        self._closed.set()
        self._thread.join(PARTING_S if wait else 0)

    def _run(self) -> None:
        while True:
            is_last = self._closed.wait(RETRY_S if self.trouble else GATHER_S)
            events = [self._waiting.popleft() for _ in range(len(self._waiting))]
            try:
                if events:
                    self._send(events)
                    self.trouble = None
            except Exception as error:  # whatever it is, it becomes an alarm
                room = MAX_WAITING - len(self._waiting)
                self._waiting.extendleft(events[::-1][:room])
                cause = error if type(error) is OSError else type(error).__name__
                self.trouble = f"alarms are not being sent: {cause}"
            if is_last:
                return

    def _send(self, events: list[Event]) -> None:
        import apprise  # an extra, and slow to import

        from turnout.gateway.language import translate

        sender = apprise.Apprise()
        if not all(map(sender.add, notify_urls(self._settings))):
            raise OSError("an address is not one that Apprise knows")
        site, language = self._site, self._settings.language
        body = "\n".join(
            f"{site.local(e.time):%m-%d %H:%M} {translate(e.text, language)}" for e in events
        )
        if not sender.notify(
            body, f"Turnout: {site.site.name}", body_format=apprise.NotifyFormat.TEXT
        ):
            raise OSError("a service did not take the message")
