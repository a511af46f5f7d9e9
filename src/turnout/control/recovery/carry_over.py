"""Carries what control knew of the water across a restart or a reload."""

from turnout.control.model.frame import Frame
from turnout.control.model.state import LONG_AGO_S, Account, PlotState, Rain
from turnout.control.sensing import plot_sensor, plot_water


def carry_over(frame: Frame, *, is_reload: bool, rebooted: bool, unseen_s: float) -> None:
    """Keep what still holds of the sensors, accounts and failures, and forget what may be stale.

    `unseen_s` is how long the box was off. Call this after the jobs have been matched with their
    outputs.
    """
    state, layout = frame.state, frame.layout
    state.beliefs = {p: belief for p, belief in state.beliefs.items() if p in layout.points}
    state.accounts = {n: account for n, account in state.accounts.items() if n in state.plots}
    state.failures = {n: f for n, f in state.failures.items() if f.key in layout.outputs}
    # Rain that fell while the box was off is in the levels already.
    state.rain = Rain(None, () if rebooted else state.rain.recent_mm, state.rain.fell_from_mm)
    for job in (*state.jobs.values(), *state.unsettled.values()):
        job.unpowered_s += unseen_s
    for name, plot in state.plots.items():
        _take_up_version_1(frame, name, plot)
        if plot.ceiling_mm:
            plot_water.dry_through_outage(frame, name, unseen_s)
        if plot.dry_s is not None:
            plot.dry_s -= unseen_s
        _forget_level(frame, name, plot, is_reload=is_reload)


def _take_up_version_1(frame: Frame, name: str, plot: PlotState) -> None:
    """Fill in what a plot's state from version 1 lacks.

    That version kept only the last reading, the alarm of a dry spell, and a sum of missing water.
    """
    if plot.still is None and plot.value is not None:
        plot.still = plot.value, plot.value
    if plot.dry_s is None and f"thirsty:plots.{name}" in frame.state.alarms:
        plot.dry_s = frame.now_s
    if plot.missing_mm:
        frame.state.accounts[name] = Account("pump", is_adrift=True, missing_mm=plot.missing_mm)
    plot.missing_mm = 0.0


def _forget_level(frame: Frame, name: str, plot: PlotState, *, is_reload: bool) -> None:
    point = frame.site.plots[name].sensor[1]
    before, plot.gauging = plot.gauging, frame.layout.gaugings[name]
    if before and before != plot.gauging:
        # The balance no longer fits, so it may not stand in for a sensor that is stuck or out.
        plot.expected_mm, plot.ceiling_mm, plot.trusted_s = None, 0.0, LONG_AGO_S
        plot.read_s = LONG_AGO_S
        if point not in frame.state.beliefs:  # another sensor, with a clean record
            plot_sensor.believe_again(plot)
        if account := frame.state.accounts.get(name):
            account.is_adrift = True
    elif is_reload and frame.snapshot.readings[point].value is not None:
        return  # nothing was missed
    plot.stretch, plot.levels_mm = None, ()
    if not (name in frame.state.jobs and frame.state.jobs[name].is_live):
        plot.storage_mm = None  # rain may have fallen unseen: wait for a reading
