"""What a small site costs: start-up, memory, CPU, and bytes written to its card.

python -m benchmarks.small_site [SECONDS]

The cases start one by one and are then watched together, by default for ten minutes, which is how
often an idle gateway stores its state.
"""

import contextlib
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks import usage
from tests.support.programs import LOOPBACK, Bench, free_port
from tests.support.sites import site_text
from turnout.config.loader import SITES

WARM_UP_S = 10.0


def one_plot() -> str:
    """A paddy, a gate and a pump, read every second, in the middle of a fill."""
    quick = {f"devices.{name}.poll_s": 1 for name in ("relays", "sensors")}
    return site_text(quick, {"control": {}, "links.field.port": free_port()})


def typical(*, uplink: int | None, telemetry_s: float = 0) -> str:
    """The starter site with its own periods, and a plot that needs no water."""
    name = f"typical-{free_port()}"  # the bench's serial line goes by it
    changes = {"site.name": name, "simulation.plots.north.level_mm": 25}
    broker = (
        {"uplink": {"host": LOOPBACK, "port": uplink, "telemetry_s": telemetry_s}} if uplink else {}
    )
    return site_text(changes, broker, base=(SITES / "starter.toml").read_text())


@contextlib.contextmanager
def started(text: str, broker: int | None = None) -> Iterator[tuple[int, float]]:
    """The gateway's process id, and its time to the first scan."""
    with tempfile.TemporaryDirectory(dir=".") as folder:  # on a disk, which /tmp may not be
        bench = Bench(Path(folder).absolute())
        try:
            bench.site.write_text(text)
            if broker:
                bench.mosquitto(broker)
            bench.simulate()
            started_s = time.monotonic()
            yield bench.run("--bench").pid, time.monotonic() - started_s
        finally:
            with contextlib.redirect_stdout(None):
                bench.close()


def main(seconds: str = "600") -> None:
    length_s, busy, sparing = float(seconds), free_port(), free_port()
    cases = {
        "one plot, a 1 s poll, filling": started(one_plot()),
        "starter site, at rest": started(typical(uplink=None)),
        "with telemetry each minute": started(typical(uplink=sparing, telemetry_s=60), sparing),
        "with telemetry for each poll": started(typical(uplink=busy), busy),
    }
    with contextlib.ExitStack() as stack:
        gateways = {title: stack.enter_context(case) for title, case in cases.items()}
        time.sleep(WARM_UP_S)
        before = {pid: (usage.cpu_s(pid), usage.written_bytes(pid)) for pid, _ in gateways.values()}
        time.sleep(length_s)
        for title, (pid, start_s) in gateways.items():
            load = (usage.cpu_s(pid) - before[pid][0]) / length_s
            day_mb = (usage.written_bytes(pid) - before[pid][1]) * 86_400 / length_s / 1e6
            peak_mib = usage.memory_mib(pid, "VmHWM")
            print(
                f"{title}: first scan in {start_s:.2f} s, {peak_mib:.1f} MiB, "
                f"{load:.2%} of a core, {day_mb:,.0f} MB written a day"
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
