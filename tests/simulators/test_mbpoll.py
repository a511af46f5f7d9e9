"""mbpoll, on libmodbus, as a client that owes nothing to this project."""

import re
import subprocess

import pytest

from tests.support.programs import LOOPBACK, free_port, require
from tests.support.sites import site_text

TRUTH = {
    "simulation.noise": 0,
    "simulation.canals.main.flow_m3_s": 0.125,
    "simulation.plots.north.level_mm": -15,
    "simulation.plots.north.soil.sole_k_mm_day": 0,
    "weather.pan_mm_day": [0] * 12,
    "devices.sensors.points.same": {
        "table": "holding",
        "address": 7,
        "type": "int32",
        "order": "CDAB",
    },
    "devices.sensors.points.contact": {"table": "discrete", "address": 2},
}


@pytest.mark.parametrize("protocol", ["modbus-tcp", "modbus-rtu"])
def test_a_foreign_client_reads_and_writes(bench, protocol):
    program, port, tty = require("mbpoll"), free_port(), str(bench.folder / "tty")
    if protocol == "modbus-tcp":
        link, where = {"host": LOOPBACK, "port": port}, ["-m", "tcp", "-p", str(port), LOOPBACK]
    else:
        link, where = {"port": tty}, ["-m", "rtu", "-b", "9600", "-P", "none", tty]
    values = {"simulation.values": {"sensors.same": -100_000, "sensors.contact": 1}}
    bench.site.write_text(site_text(TRUTH, values, {"links.field": {"protocol": protocol} | link}))
    bench.simulate()

    def mbpoll(options, *written):
        command = [program, "-0", "-1", "-o", "10", *options.split(), *where, *written]
        output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        return re.findall(r"^\[\d+\]:\s+(\S+)", output, re.MULTILINE)

    assert mbpoll("-a 2 -t 3:float -B -r 0") == ["0.125"]
    assert mbpoll("-a 2 -t 3:hex -r 2") == ["0xFF6A"]  # -150 tenths of a millimetre
    assert mbpoll("-a 2 -t 4:int -r 7") == ["-100000"]  # its own order is the low word first
    assert mbpoll("-a 2 -t 1 -r 0 -c 3") == ["0", "0", "1"]
    mbpoll("-a 1 -t 0 -r 1", "1")
    assert mbpoll("-a 1 -t 0 -r 0 -c 2") == ["0", "1"]
    bench.wait_for_output("pumps.well")
