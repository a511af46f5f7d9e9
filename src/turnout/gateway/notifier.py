"""Sends alarms to people through Apprise, on separate threads so that control never waits.

Each address keeps its own place in the list of alarms, so one that fails holds up no other.
"""

import logging
import math
import threading
import time
from collections import deque
from dataclasses import dataclass
from itertools import accumulate

from turnout.config.credentials import notify_urls
from turnout.config.schema.console import Notify
from turnout.config.schema.site import Site
from turnout.control.model.events import AlarmChange, Event
from turnout.messages import Message, sentences
from turnout.messages.catalogues import translate

logging.getLogger("apprise").setLevel(logging.CRITICAL)  # it would log addresses, which are secret

MAX_WAITING = 200
MAX_CHARACTERS = 1500  # in one message; Discord refuses more than 2,000
GATHER_S = 1.0  # one fault often raises several alarms, which go as one message
RETRY_S = 60.0
CLOSE_TIMEOUT_S = 3.0

Numbered = tuple[int, Event]


@dataclass
class _Address:
    sent: int  # the number of the last alarm that it took
    retry_at_s: float = -math.inf
    fault: Message | None = None
    sending: threading.Thread | None = None


class Notifier:
    """Sends raised and cleared alarms to each address of `[notify]`, and retries failures."""

    def __init__(self, site: Site, settings: Notify, before: "Notifier | None" = None) -> None:
        self._site = site
        self._settings = settings
        self._unreadable: str | None = None
        # Unsent alarms survive a reload, since a reload is how a wrong address gets mended.
        self._alarms: deque[Numbered] = before._alarms if before else deque(maxlen=MAX_WAITING)
        self._addresses: dict[str, _Address] = before._addresses if before else {}
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._run, name="notifier", daemon=True)
        self._thread.start()

    @property
    def trouble(self) -> Message | None:
        """The text of the alarm for messages that are not getting through, if there is one.

        Addresses hold secrets, so each is named only by its number in the list.
        """
        numbered = enumerate(self._addresses.values(), 1)
        faults = (
            Message(
                "notify.address", "Address {number} {fault}.", number=number, fault=address.fault
            )
            for number, address in numbered
            if address.fault
        )
        cause = Message.stored(self._unreadable) if self._unreadable else sentences(*faults)
        return (
            sentences(Message("notify.alarm", "Alarms are not getting through."), cause)
            if cause
            else None
        )

    def tell(self, event: Event) -> None:
        """Queue an event for sending, if it is an alarm that was raised or cleared.

        The alarm about the notifier itself is left out.
        """
        if not isinstance(event, AlarmChange) or event.change == "acknowledged":
            return
        if event.alarm != "notify:site":
            self._alarms.append((self._newest + 1, event))  # when full, it drops the oldest

    def close(self, *, wait: bool = True) -> None:
        """Try once more to send what waits, then stop. With `wait`, give that a few seconds."""
        self._closed.set()
        self._thread.join(CLOSE_TIMEOUT_S if wait else 0)

    @property
    def _newest(self) -> int:
        return self._alarms[-1][0] if self._alarms else 0

    def _run(self) -> None:
        while not self._closed.wait(GATHER_S):
            self._dispatch(time.monotonic())
        for _ in range(2):  # an address that was busy gets its turn too
            self._dispatch(math.inf)
            for address in self._addresses.values():
                if address.sending:
                    address.sending.join()

    def _dispatch(self, now_s: float) -> None:
        behind = min((address.sent for address in self._addresses.values()), default=0)
        if behind == self._newest and not self._unreadable:
            return
        try:
            urls, self._unreadable = notify_urls(self._settings), None
        except OSError as error:
            self._unreadable = str(error)
            return
        # A new address takes up where the one that it replaces left off.
        gone = [address.sent for url, address in self._addresses.items() if url not in urls]
        start = min(gone, default=max((a.sent for a in self._addresses.values()), default=0))
        self._addresses = {url: self._addresses.get(url) or _Address(start) for url in urls}
        for url, address in self._addresses.items():
            is_free = not (address.sending and address.sending.is_alive())
            alarms = [alarm for alarm in self._alarms.copy() if alarm[0] > address.sent]
            if alarms and is_free and now_s >= address.retry_at_s:
                sending = threading.Thread(
                    target=self._deliver, args=(url, address, alarms), daemon=True
                )
                sending.start()
                address.sending = sending

    def _deliver(self, url: str, address: _Address, alarms: list[Numbered]) -> None:
        try:
            lines = [self._line(event) for _, event in alarms]
            count = sum(size <= MAX_CHARACTERS for size in accumulate(map(len, lines)))
            fault = self._send(url, "\n".join(lines[:count]))
        except Exception as error:  # whatever it is, it becomes an alarm
            fault = Message("notify.failed", "failed with {detail}", detail=type(error).__name__)
        if fault:
            address.retry_at_s = time.monotonic() + RETRY_S
        else:
            address.sent = alarms[count - 1][0]
        address.fault = fault

    def _line(self, event: Event) -> str:
        text = translate(event.text, self._settings.language)
        return f"{self._site.local(event.time):%m-%d %H:%M} {text}"[:MAX_CHARACTERS]

    def _send(self, url: str, body: str) -> Message | None:
        """Send one message to one address. Return what went wrong, or None."""
        import apprise  # it is an optional extra, and slow to import

        sender = apprise.Apprise()
        if not sender.add(url):
            return Message("notify.unknown", "is not one that Apprise knows")
        title = f"Turnout: {self._site.site.name}"
        was_taken = sender.notify(body, title, body_format=apprise.NotifyFormat.TEXT)
        return None if was_taken else Message("notify.not-taken", "did not take the message")
