"""Seeded seasons. Replay one with `python -m tests.year --season --story SEED`."""

import pytest

from tests.year.run import Run, season


@pytest.mark.long
@pytest.mark.parametrize("seed", range(4))
def test_a_farm_left_alone_for_a_season_breaks_no_rule(seed):
    found = season(seed)
    assert found.jobs.total() > 5
    assert not found.breaches, "\n".join(found.examples)
    assert not found.call_outs, "\n".join(found.examples)
    assert found.false_alarms.total() <= 1, "\n".join(found.examples)


def test_a_seed_replays_exactly():
    first, second = Run(0, season=True), Run(0, season=True)
    assert first.go(days=8) == second.go(days=8)
    assert first.rig.switches
    assert first.rig.events == second.rig.events
