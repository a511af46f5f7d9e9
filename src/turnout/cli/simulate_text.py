"""What `turnout simulate` and `turnout district simulate` print, and read from the keyboard."""

import contextlib
import math
import os
import sys

from turnout.config.schema.links import Broker, SerialLink
from turnout.messages import quantities
from turnout.simulators.field import Field
from turnout.simulators.shared_canal import SharedCanal
from turnout.simulators.simulator import Simulator


class Commentary:
    """Prints where each simulated site is served, and each change of one of its outputs."""

    def __init__(self, *, names_sites: bool = False) -> None:
        self._names_sites = names_sites

    def on_ready(self, simulator: Simulator) -> None:
        """Print the address of each link, and how to run a gateway on them."""
        site = simulator.truth.site
        for name, link in site.links.items():
            port = link.tcp_port if isinstance(link, Broker) else link.port
            place = port if isinstance(link, SerialLink) else f"{link.host}:{port}"
            print(f"Link {name} serves {link.protocol} at {place}")
        for address in simulator.own_brokers:
            print(f"No MQTT broker was running at {address}, so one was started there.")
        print(f"Site {site.site.name} is ready. Reach it with --bench, and end it with Ctrl-C.")

    def on_output(self, field: Field, key: str, drive: float) -> None:
        """Print the output's new state, and the water in the plots that it feeds."""
        who = f" {field.site.site.name}:" if self._names_sites else ""
        state = "off" if not drive else "on" if drive == 1 else f"{drive:.0%} open"
        said = filter(None, (f"{quantities.named(key)} is {state}", _plots(field, key)))
        print(f"{field.local:%H:%M:%S}{who} {'; '.join(said)}")


def follow_keyboard(canal: SharedCanal) -> None:
    """Set the river's flow to each number that is typed, until the input ends."""
    # In a background job, a read from the terminal would stop the whole process.
    with contextlib.suppress(OSError):
        if os.tcgetpgrp(0) != os.getpgrp():
            return
    # Not sys.stdin, whose lock a waiting thread would hold while the program ends.
    with contextlib.suppress(OSError), open(0, "rb", buffering=0, closefd=False) as keyboard:
        for line in keyboard:
            try:
                flow_m3_s = float(line.replace(b",", b"."))
            except ValueError:
                flow_m3_s = math.nan
            if 0 <= flow_m3_s < math.inf:
                canal.inflow_m3_s = flow_m3_s
                print(f"The river now gives {quantities.flow(flow_m3_s)}.")
            else:
                print("Type the river's flow in m3/s, such as 0.05.", file=sys.stderr)


def _plots(field: Field, key: str) -> str:
    table, _, name = key.partition(".")
    fed = {n: plot for n, plot in field.site.plots.items() if getattr(plot, table[:-1]) == name}
    return ", ".join(
        f"{n} is at {field.plots[n].level_mm:.1f} mm"
        if plot.is_paddy
        else f"{n} is at {field.plots[n].tension_kpa:.1f} kPa"
        for n, plot in fed.items()
    )
