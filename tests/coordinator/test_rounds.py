"""The coordinator's decisions, and whole sites on one canal in virtual time."""

import json
from pathlib import Path

import pytest

from tests.support.rig import Rig
from tests.support.sites import make_site
from turnout.coordinator import rounds, view, view_text
from turnout.coordinator.roster import Gauge, Roster
from turnout.gateway.uplink.district_payloads import Report
from turnout.irrigation.district.model import Block, Canal, District
from turnout.planning.district.files import load_district
from turnout.planning.district.files.links import link_problems
from turnout.simulators.shared_canal import SharedCanal

EXAMPLE = Path(__file__).parents[2] / "examples" / "three-turnouts"
DISTRICT = load_district(EXAMPLE)
SITES = ("head", "middle", "tail")
WELLS = {"head": [], "middle": ["east-1"], "tail": ["west-1", "west-2"]}


def report(site, need=0.03, flow=None, out=(), on=(), token="t"):
    canal = {"need_m3_s": need, "least_m3_s": need, "wish_m3_s": 0.03, "flow_m3_s": flow}
    wells = {
        w: {"running": w in on, "unavailable": "tripped" if w in out else None} for w in WELLS[site]
    }
    return Report(token=token, report_s=10, canals={"lateral": canal}, wells=wells)


def solve(inflow_m3_s, reports, turns=None, now_s=0, standing=None):
    seen = rounds.Situation(reports, inflow_m3_s, standing or {}, turns or {}, now_s)
    return rounds.solve(DISTRICT, seen, turn_s=100, time_limit_s=10)


@pytest.mark.parametrize(
    ("inflow_m3_s", "out", "wells_on"),
    [
        (0.0934, (), []),  # 0.03 + 0.03 + 0.03 / 0.9
        (0.07, (), ["east-1"]),
        (0.062, (), ["west-1"]),  # east-1 would save the river only the 0.03 that its canal takes
        (0.07, ("east-1",), ["west-1"]),
        (0.035, ("west-1",), ["east-1", "west-2"]),
    ],
)
def test_the_cheapest_wells_that_serve_everyone(inflow_m3_s, out, wells_on):
    solved = solve(inflow_m3_s, {site: report(site, out=out) for site in SITES})
    assert solved.solution.wells_on == wells_on
    assert solved.allotted_m3_s == pytest.approx(dict.fromkeys(SITES, 0.03))


def test_what_the_river_has_to_spare_is_allotted_but_no_well_runs_for_it():
    reports = {"head": report("head"), "tail": report("tail", need=0)}
    solved = solve(0.05, reports)
    assert solved.solution.wells_on == []
    assert solved.allotted_m3_s == pytest.approx({"head": 0.03, "middle": 0, "tail": 0.018})


def test_a_silent_site_counts_with_the_tables_figure_and_its_wells_not_at_all():
    reports = {"head": report("head"), "tail": report("tail")}
    assert solve(0.07, reports, standing={"middle": 0.02}).solution.wells_on == ["west-1"]


def test_when_a_fair_share_opens_no_gate_the_sites_take_turns():
    reports = {site: report(site, out=WELLS[site]) for site in SITES}
    turns, served = {}, []
    for now_s in range(0, 600, 50):
        solved = solve(0.04, reports, turns, now_s)
        turns = solved.turns
        served += [site for site, flow in solved.allotted_m3_s.items() if flow > 0.0299]
    assert served == ["head", "head", "middle", "middle", "tail", "tail"] * 2


def test_the_roster_forgets_the_silent_and_steadies_the_gauge():
    roster = Roster(DISTRICT, Gauge("head", None))

    def inflow(flow, now_s):
        roster.hear(
            "turnout/head/need",
            report("head", flow=flow, token=str(now_s)).model_dump_json().encode(),
            now_s,
        )
        return roster.inflow_m3_s(now_s, keep_s=100)

    flows = [None, 1.0, 0.99, 1.04, 0.9, None]
    assert [inflow(flow, now_s) for now_s, flow in enumerate(flows)] == [None, 1, 1, 1, 0.9, 0.9]
    assert inflow(None, 200) is None
    assert (list(roster.online(230)), roster.online(240)) == (["head"], {})
    roster.hear("turnout/head/status", b"offline", 201)
    roster.hear("turnout/tail/need", b'{"token": "t", "report_s": -1}', 201)
    roster.hear("turnout/stranger/need", b"{}", 201)
    status = view.status_of(DISTRICT, roster, None, 202) | {"inflow_m3_s": None}
    assert view_text.headline(status).endswith("no orders are given. Sites online: 0 of 3.")
    assert list(view_text.site_rows(status))[2][1::5] == ("OFFLINE", "Its report cannot be read.")


def test_a_misspelt_gauge_is_shown():
    roster = Roster(DISTRICT, Gauge("hed", None))
    roster.hear("turnout/head/need", report("head", flow=1).model_dump_json().encode(), 0)
    (problem,) = view.status_of(DISTRICT, roster, None, 0)["sites"]["hed"]["problems"]
    assert 'did you mean "head"?' in problem


def test_a_gauge_canal_that_the_site_lacks_is_shown():
    roster = Roster(DISTRICT, Gauge("head", "laterl"))
    roster.hear("turnout/head/need", report("head", flow=1).model_dump_json().encode(), 0)
    assert roster.inflow_m3_s(0, keep_s=100) is None
    head = view.status_of(DISTRICT, roster, None, 0)["sites"]["head"]
    assert "--gauge-canal" in head["problems"][0]


def test_one_gateway_canal_may_not_stand_for_two_blocks():
    blocks = (Block("a", "main", site="s"), Block("b", "main", site="s", site_canal="x"))
    assert '"a" and block "b"' in link_problems(District((Canal("main"),), blocks))[0].cause


def test_through_a_drought_every_site_is_filled_and_none_takes_more_than_its_allotment():
    slow = {
        "control": {"scan_s": 5, "cycle_s": 30},
        "devices.io.poll_s": 5,
        "plots.paddy.area_ha": 0.1,
    }
    rigs = {s: Rig(make_site(slow, base=(EXAMPLE / f"{s}.toml").read_text())) for s in SITES}
    for site, well in (("middle", "east-1"), ("tail", "west-1"), ("tail", "west-2")):
        rigs[site].command("lock", pump=well)
    canal = SharedCanal(DISTRICT, {site: rig.field for site, rig in rigs.items()}, 0.04)
    turns, excess_s = {}, 0
    while min(rig.level_mm("paddy") for rig in rigs.values()) < 25:
        now_s = rigs["head"].time_s
        assert now_s < 6000
        if now_s % 30 == 0:
            reports = {
                s: Report.model_validate_json(r.district_exchange.due_report(is_first=True)[0])
                for s, r in rigs.items()
            }
            seen = rounds.Situation(reports, canal.inflow_m3_s, {}, turns, now_s)
            *_, allotted, turns = rounds.solve(DISTRICT, seen, turn_s=400, time_limit_s=10)
            for site, rig in rigs.items():
                orders = {"token": reports[site].token, "valid_s": 90}
                rig.district_exchange.take_orders(
                    json.dumps(orders | {"allotments_m3_s": {"lateral": allotted[site]}}).encode()
                )
        for site, rig in rigs.items():
            canal.flow()
            rig.step()
            excess_s += 5 * (rig.field.drawn_m3_s["lateral"] > allotted[site] + 1e-6)
    hand_overs = sum(len(rig.switched("gates.inlet", on=False)) for rig in rigs.values())
    assert 3 <= hand_overs <= 8
    assert excess_s <= 20 * hand_overs, "only while a gate is being shut"
