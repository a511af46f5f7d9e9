"""Notices a paddy that loses far more water than usual, between fills or during one."""

from turnout.control.model import alarms
from turnout.control.model.frame import Frame
from turnout.control.model.state import PlotState, Suspicion
from turnout.control.sensing import plot_water
from turnout.irrigation import recession
from turnout.messages import Message

SAMPLE_S = 300.0
RUNOFF_S = 86_400.0  # rain may run off for this long, over a drain of unknown height
BREACH_LASTS_S = 3 * 3600.0  # wind and waves shift the level for less time than this
LEAK_LASTS_S = 12 * 3600.0
STALE_S = 3 * 86_400.0
# No soil that can hold a crop's water loses this much more than the site file says.
MOST_LOSS_MM_DAY = 100.0


def watch(frame: Frame, name: str, rain_mm: float, given_mm: float) -> None:
    """Follow how fast a paddy's level falls, and raise `leaking` if a far greater loss lasts."""
    plot, state = frame.site.plots[name], frame.state.plots[name]
    if not plot.is_paddy:
        return
    if suspicion := state.suspicion:
        state.suspicion = suspicion._replace(back_mm=suspicion.back_mm + rain_mm + given_mm)
    if state.lowest_mm is not None:
        state.lowest_mm += given_mm
    is_sensor_out = plot_water.is_sensor_out(frame, name) or state.value is None
    is_due = not state.levels_mm or state.read_s - state.levels_mm[-1][0] >= SAMPLE_S
    if is_due and not is_sensor_out and state.value is not None:
        _note_runoff(state, state.value)
        _watch_for_a_breach(frame, name, state.value)
        _follow_suspicion(state, state.value)
    if is_due or rain_mm or given_mm or is_sensor_out:
        _follow_recession(frame, name, is_still=not (rain_mm or given_mm or is_sensor_out))
    if state.leak_mm_day is not None:
        usual_mm_day = recession.usual_mm_day(state.losses_mm_day) or 0.0
        text = Message(
            "leaking.alarm",
            "Plot {plot} loses {loss} a day, where {usual} is usual. Look for a leaking bund or a "
            "broken plow sole.",
            plot=name,
            loss=f"{state.leak_mm_day:.0f} mm",
            usual=f"{usual_mm_day:.1f} mm",
        )
        alarms.flag(frame, "leaking", f"plots.{name}", text)


def watch_fills(frame: Frame, name: str, given_mm: float, span_s: float) -> None:
    """Latch `no-rise` on a paddy that keeps taking far more water than it holds or could soak up.

    This finds a small breach, with which the level rises at every fill and the water leaves
    afterwards.
    """
    plot, state, job = frame.site.plots[name], frame.state.plots[name], frame.state.jobs.get(name)
    if not (plot.is_paddy and (given_mm or state.swallowed_mm)) or state.storage_mm is None:
        return
    if not state.swallowed_mm:
        state.swallowed_from_mm = state.storage_mm - given_mm
    is_counted = job is not None and job.limit_s is None  # a person may mean water to run through
    allowed_mm_day = MOST_LOSS_MM_DAY + plot_water.losses_mm_day(frame, name, state.storage_mm)
    more_mm = is_counted * given_mm - allowed_mm_day * span_s / 86_400
    state.swallowed_mm = max(0.0, state.swallowed_mm + more_mm)
    account = frame.state.accounts.get(name)
    on_trial_mm = account.try_mm + account.unshown_mm + account.owed_mm if account else 0.0
    kept_mm = max(0.0, state.storage_mm - state.swallowed_from_mm)
    if given_mm and state.swallowed_mm - kept_mm - on_trial_mm > max(
        plot.bund_mm, MOST_LOSS_MM_DAY
    ):
        text = Message(
            "no-rise.breach",
            "Plot {plot} loses water far faster than any soil could take it. Look for a breach in "
            "its bund.",
            plot=name,
        )
        alarms.flag(frame, "no-rise", f"plots.{name}", text, latched=True)


def accept(frame: Frame, name: str) -> None:
    """Forget a paddy's leak and its usual loss, so that its present loss is learnt as usual.

    This follows a reset, which means that a person has checked the plot.
    """
    state = frame.state.plots[name]
    state.losses_mm_day, state.levels_mm, state.leak_mm_day, state.suspicion = (), (), None, None


def _note_runoff(state: PlotState, level_mm: float) -> None:
    """Take a rise that no job gave as rain. Until that has gone again, a fall may be runoff."""
    lowest_mm = level_mm if state.lowest_mm is None else min(state.lowest_mm, level_mm)
    if state.runoff and state.read_s > state.runoff[0]:
        state.runoff = None
    if level_mm > lowest_mm + recession.RISE_MM:
        from_mm = min(state.runoff[1], lowest_mm) if state.runoff else lowest_mm
        state.runoff, lowest_mm = (state.read_s + RUNOFF_S, from_mm), level_mm
    state.lowest_mm = lowest_mm


def _drain_mm(frame: Frame, name: str) -> float:
    """Return the level above which water may be leaving by the plot's drain."""
    outlet_mm, runoff = frame.stage(name).outlet_mm, frame.state.plots[name].runoff
    return min(outlet_mm, max(0.0, runoff[1])) if runoff else outlet_mm


def _watch_for_a_breach(frame: Frame, name: str, level_mm: float) -> None:
    """Suspect a breach if the level falls suddenly.

    This also runs during a fill, because a breach may keep the fill from ever ending.
    """
    state = frame.state.plots[name]
    recent = (entry for entry in state.levels_mm if state.read_s - entry[0] <= recession.BREACH_S)
    state.levels_mm = (*recent, (state.read_s, level_mm))
    fall_mm_day = recession.sudden_fall_mm_day(state.levels_mm, _drain_mm(frame, name))
    usual_mm_day = recession.usual_mm_day(state.losses_mm_day)
    if (
        not fall_mm_day
        or usual_mm_day is None
        or fall_mm_day <= recession.JUMP_RATIO * usual_mm_day
    ):
        return
    if not (state.suspicion and state.suspicion.is_sudden):
        back_mm = max(0.0, level_mm) + recession.BREACH_MM / 2
        state.suspicion = Suspicion(state.read_s, fall_mm_day, back_mm, is_sudden=True)


def _follow_suspicion(state: PlotState, level_mm: float) -> None:
    """Drop a suspicion if the level comes back by itself, or call it a leak once it has lasted."""
    if (suspicion := state.suspicion) is None:
        return
    age_s = state.read_s - suspicion.since_s
    is_empty = level_mm <= recession.PONDED_MM  # and so no second recession can come
    if level_mm > suspicion.back_mm or age_s > STALE_S:
        state.suspicion = None
    elif age_s >= BREACH_LASTS_S if suspicion.is_sudden else is_empty and age_s >= LEAK_LASTS_S:
        state.leak_mm_day = max(suspicion.loss_mm_day, state.leak_mm_day or 0.0)
        state.suspicion = None


def _follow_recession(frame: Frame, name: str, *, is_still: bool) -> None:
    state, hour = frame.state.plots[name], frame.local.hour + frame.local.minute / 60
    reading = recession.Level(state.read_s, hour, state.value if is_still else None)
    state.stretch, ended = recession.follow(state.stretch, reading, _drain_mm(frame, name))
    if ended:
        _judge(frame, name, ended)


def _judge(frame: Frame, name: str, ended: recession.Recession) -> None:
    state, et_mm_day = frame.state.plots[name], frame.stage(name).kc * frame.pan_mm_day
    loss_mm_day = recession.soil_loss_mm_day(ended, et_mm_day)
    usual_mm_day, suspicion = recession.usual_mm_day(state.losses_mm_day), state.suspicion
    if usual_mm_day is not None and recession.is_jump(ended, et_mm_day, usual_mm_day):
        began_s = state.read_s - 86_400 * ended.days
        if state.leak_mm_day or (suspicion and state.read_s - suspicion.since_s >= LEAK_LASTS_S):
            state.leak_mm_day, state.suspicion = loss_mm_day, None
        elif suspicion is None:
            state.suspicion = Suspicion(began_s, loss_mm_day, ended.mean_level_mm)
    elif state.leak_mm_day is None or loss_mm_day < (state.leak_mm_day + (usual_mm_day or 0)) / 2:
        # A leak that is only just too small to prove must not become the usual loss.
        state.losses_mm_day = (*state.losses_mm_day, loss_mm_day)[-recession.USUAL_OF :]
        state.leak_mm_day = None
        state.suspicion = suspicion if suspicion and suspicion.is_sudden else None
