"""The first seeds of every target. `python -m tests.fuzz` goes on from there."""

import contextlib

import pytest

from tests.fuzz import messages
from tests.fuzz.campaign import TARGETS, Hang, is_accepted, make


@pytest.mark.parametrize("target", TARGETS)
def test_spoilt_inputs_are_taken_or_refused(target):
    outcomes = set()
    for seed in range(100):
        outcomes.add(is_accepted(target, make(target, seed)))
        if target not in messages.TARGETS and seed >= 4 and len(outcomes) == 2:  # files are slow
            break
    assert outcomes == {True, False}, "inputs that all fare alike would prove little"


def test_a_hang_is_caught_even_where_exceptions_are_swallowed(monkeypatch):
    def spin(folder):
        while True:
            with contextlib.suppress(Exception):
                sum(range(10_000))

    monkeypatch.setitem(TARGETS, "spin", (None, spin))
    with pytest.raises(Hang):
        is_accepted("spin", {}, hang_s=0.02)
