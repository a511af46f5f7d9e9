"""Starts a gateway on a data folder, and switches its outputs off however the run ends."""

import asyncio
import contextlib
import gc
import logging
import math
import signal
import sqlite3
from collections.abc import Callable
from pathlib import Path

from turnout.config.schema.site import Site, Store
from turnout.control.model.events import AlarmChange, CommandResult, Event
from turnout.control.model.layout import Layout
from turnout.control.model.state import Job
from turnout.control.recovery.restart import is_wired
from turnout.gateway.clock import Timeline
from turnout.gateway.core import Core
from turnout.gateway.local_socket import serve_socket
from turnout.gateway.service import Service
from turnout.gateway.store.data_folder import FolderBusyError, hold_folder
from turnout.gateway.store.database import FILE_NAME, Remembered
from turnout.gateway.store.read_only import stored_site
from turnout.gateway.store.recorder import Recorder
from turnout.gateway.systemd import Heartbeat
from turnout.messages import quantities
from turnout.readers.problems import InputError, input_error

log = logging.getLogger("turnout")

# Ctrl-Z too: it would leave the outputs on with nothing watching them.
_STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGQUIT, signal.SIGTSTP)
_KEEP_EVERYTHING = Store.model_construct(raw_days=math.inf, max_mb=math.inf)


async def run_gateway(read_site: Callable[[], Site], folder: Path, *, shadow: bool) -> bool:
    """Run a gateway until a signal stops it. Return whether every output confirmed its stop.

    SIGHUP reloads the site file. If the site file or the database cannot be used, this tries to
    switch off whatever may be running before it raises InputError.
    """
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # an early reload must not end the process
    try:
        layout = Layout(read_site(), shadow=shadow)
    except InputError:
        if (folder / FILE_NAME).exists() and not shadow:
            await _stop_leftovers(folder)
        raise
    with contextlib.ExitStack() as stack:
        timeline = Timeline()
        recorder = Recorder(folder / FILE_NAME, timeline)
        try:
            stack.enter_context(hold_folder(folder))
            memory = await recorder.open(layout.site.store)
        except FolderBusyError:
            raise
        except (sqlite3.Error, OSError, InputError) as error:
            await _switch_off(layout, Recorder(None, timeline), timeline)
            if isinstance(error, InputError):
                raise
            cause = f"the database cannot be opened ({error})"
            raise input_error(folder, cause, "check the disk and the permissions") from None
        try:
            return await _run(layout, read_site, folder, timeline, recorder, memory)
        finally:
            await recorder.close()


async def _run(
    layout: Layout,
    read_site: Callable[[], Site],
    folder: Path,
    timeline: Timeline,
    recorder: Recorder,
    memory: Remembered,
) -> bool:
    leftovers = _unfinished_jobs(memory)
    if leftovers and layout.shadow:
        cause = "it holds running jobs, and shadow mode cannot switch anything off"
        raise input_error(folder, cause, "run once without --shadow, or use another folder")
    lost_some = not all(is_wired(layout, job) for job in leftovers)
    first = Layout(memory.site) if lost_some and memory.site else layout
    core = Core(first, timeline, recorder, _upgraded(memory), _log_event)
    service, heartbeat = Service(core, read_site), Heartbeat(lambda: core.is_scanning)
    _stop_on_signals(service)
    asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, service.ask_to_reload)
    async with heartbeat.beating():
        try:
            await service.start(layout)
            async with serve_socket(folder, service):
                mode = " in shadow mode: it writes to no device" if layout.shadow else ""
                log.info("site %s is running%s", layout.site.site.name, mode)
                heartbeat.ready(f"running{mode}")
                _tune_gc()
                await service.serve()
        finally:
            heartbeat.stopping()
            is_safe = _log_stop(await service.stop())
    return is_safe


def _upgraded(memory: Remembered) -> Remembered:
    return memory._replace(checkpoint=memory.checkpoint and memory.checkpoint.upgraded(memory.site))


def _stop_on_signals(service: Service) -> None:
    for number in _STOP_SIGNALS:
        asyncio.get_running_loop().add_signal_handler(number, service.ask_to_stop)


def _unfinished_jobs(memory: Remembered) -> list[Job]:
    """Return the jobs that had begun, and not ended, when the state was last stored."""
    jobs = memory.checkpoint.state.jobs.values() if memory.checkpoint else ()
    return [job for job in jobs if job.phase != "queued"]


async def _stop_leftovers(folder: Path) -> None:
    """Stop what was running when the site file is broken, by using the last good one."""
    timeline, path = Timeline(), folder / FILE_NAME
    recorder = Recorder(path, timeline)
    with contextlib.ExitStack() as stack:
        try:
            stack.enter_context(hold_folder(folder))
            # The site's limits on the store are unknown, so nothing may be deleted.
            memory = await recorder.open(_KEEP_EVERYTHING, repair=False)
        except FolderBusyError:
            return
        except (InputError, sqlite3.Error, OSError):
            try:  # what was running is unknown, but the site may still be read
                layout = Layout(stored_site(path))
            except InputError:
                log.error("The records cannot be read, so an output may be on. Go and look.")
            else:
                await _switch_off(layout, Recorder(None, timeline), timeline)
            return
        if memory.site and _unfinished_jobs(memory):
            await _switch_off(Layout(memory.site), recorder, timeline, memory)
        elif _unfinished_jobs(memory):
            log.error(
                "A job was running, but the stored site file cannot be read, so its outputs were "
                "not switched off. Go and look."
            )
        await recorder.close()


async def _switch_off(
    layout: Layout, recorder: Recorder, timeline: Timeline, memory: Remembered | None = None
) -> None:
    log.warning("The gateway cannot run, so it is switching every output off.")
    memory = memory or await recorder.open(layout.site.store)
    core = Core(layout, timeline, recorder, _upgraded(memory), _log_event)
    service = Service(core, lambda: layout.site)
    service.ask_to_stop()
    _stop_on_signals(service)  # so that no signal cuts this short
    async with Heartbeat(lambda: core.is_scanning).beating():
        await service.start(layout)
        _log_stop(await service.stop())


def _log_stop(still_on: list[str]) -> bool:
    """Log how the stop ended, and return whether every output is off."""
    for key in still_on:
        log.error("The stop of %s is not confirmed. Go and look.", quantities.named(key))
    if not still_on:
        log.info("stopped safely")
    return not still_on


def _log_event(event: Event) -> None:
    if isinstance(event, AlarmChange) and event.change == "raised":
        log.warning("alarm: %s", event.text)
    elif isinstance(event, CommandResult):
        log.info(
            "%s %r from %s: %r",
            "obeyed" if event.accepted else "refused",
            event.id,
            event.who,
            event.text,
        )
    else:
        log.info("%s", event.text)


def _tune_gc() -> None:
    """Make the garbage collector run less often.

    Readings come and go by the thousand, but they form no reference cycles for it to find.
    """
    gc.freeze()
    gc.set_threshold(20_000)
