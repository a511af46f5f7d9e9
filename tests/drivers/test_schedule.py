from itertools import pairwise

from turnout.config.schema.devices import Device
from turnout.config.schema.points import ModbusPoint
from turnout.drivers.modbus.schedule import Schedule
from turnout.drivers.readings import Write


def bus(units, **keys):
    device = Device(link="x", points={"p": ModbusPoint(table="coil", address=0)}, poll_s=1, **keys)
    return Schedule({f"u{n}": device for n in range(units)}, timeout_s=0.5, quiet_s=0.5)


def test_a_stop_goes_ahead_of_fifty_polls_a_start_and_a_quiet_gap():
    schedule = bus(50)
    schedule.timed_out(schedule.units["u0"], 10)
    schedule.submit(Write("u1.p", 1))
    assert schedule.next_turn(10).at_s == 10.5
    schedule.submit(Write("u49.p", 0, urgent=True))
    turn = schedule.next_turn(10)
    assert turn.write.point == "u49.p"
    assert turn.at_s <= 10


def test_a_stop_replaces_a_start_that_has_not_gone():
    schedule = bus(1)
    schedule.submit(Write("u0.p", 1))
    schedule.submit(Write("u0.p", 0, urgent=True))
    schedule.take(schedule.next_turn(0).write)
    assert schedule.next_turn(0).write is None


def test_even_a_stop_gives_a_slow_device_its_pause():
    schedule = bus(1, pause_s=0.1)
    schedule.answered(schedule.units["u0"], 5)
    schedule.submit(Write("u0.p", 0, urgent=True))
    assert schedule.next_turn(5).at_s == 5.1


def test_a_silent_unit_backs_off_and_the_others_stay_fresh():
    schedule, now_s, asked_s = bus(4), 0.0, {f"u{n}": [] for n in range(4)}
    while now_s < 300:
        turn = schedule.next_turn(now_s)
        now_s = max(now_s, turn.at_s)
        asked_s[turn.unit.name].append(now_s)
        now_s += 0.5 if turn.unit.name == "u2" else 0.02
        (schedule.timed_out if turn.unit.name == "u2" else schedule.answered)(turn.unit, now_s)
        schedule.end_poll(turn.unit, now_s)
    gaps_s = {name: [b - a for a, b in pairwise(t)] for name, t in asked_s.items()}
    assert 30 <= gaps_s["u2"][-1] < 32
    assert max(gaps_s["u0"] + gaps_s["u1"] + gaps_s["u3"]) < 2.2
