"""Words a seepage study for people, on the terminal and in the HTML report."""

import math
from collections.abc import Iterator

from turnout.irrigation.seepage.profile import Profile
from turnout.planning.results import Document, TextTable

MAX_TIMES = 10
_TOTAL_NAMES = {
    "supplied": "Supplied",
    "evaporation": "Evaporated",
    "runoff": "Ran off",
    "infiltration": "Soaked in at the top",
    "recharge": "Drained from the base",
}


def layer_names(profile: Profile) -> list[str]:
    """Return each layer's name, or its number if it has none."""
    return [layer.name or f"layer {n}" for n, layer in enumerate(profile.layers, start=1)]


def key_numbers(document: Document) -> dict[str, str]:
    """Return the steady rate, the run's outcome and the edge rate, each under its label."""
    found = {}
    if (steady := document["steady_mm_day"]) is not None:
        found["Steady rate"] = f"{_short(steady)} mm/day"
    if run := document.get("run"):
        settled = "steady" if run["reached_steady"] else "not steady"
        found["Run over time"] = f"{run['length_days']:g} simulated days, {settled} at the end"
        found["Solver"] = (
            f"{run['nodes']:,} nodes and {run['steps']:,} steps, with a water balance that adds "
            f"up to within {abs(run['balance_error_mm']):.1g} mm"
        )
    if section := document.get("section"):
        rate = _with_error(section["edge_m3_m_day"], section["error_m3_m_day"])
        found["Edge rate"] = (
            f"{rate} m3 a day for each metre of edge, on day {section['length_days']:g}, "
            f"beside land that began at a pressure head of {section['dry_head_cm']:g} cm"
        )
    return found


def text_tables(profile: Profile, document: Document) -> Iterator[TextTable]:
    """Yield the terminal's tables, for the parts that were solved."""
    if run := document.get("run"):
        yield from (totals(run), times(run))
    if section := document.get("section"):
        yield across_the_edge(profile, section)
    if losses := document.get("edge_loss"):
        yield effective_recharge(losses)


def across_the_edge(profile: Profile, section: Document) -> TextTable:
    """Tabulate the water that crosses the field's edge in each layer."""
    rates = zip(layer_names(profile), section["layers_m3_m_day"], strict=True)
    rows = [[name, _short(rate, 2)] for name, rate in rates]
    return TextTable(
        "Water that crosses the edge", ["Layer", "m3 a day for each metre of edge"], rows
    )


def effective_recharge(losses: Document) -> TextTable:
    """Tabulate the share of the seepage that reaches the aquifer, at each edge rate."""
    head = [
        "Edge rate used",
        "Rate, m3/day per m",
        "Soaks in, m3/day",
        "Lost sideways, m3/day",
        "Reaches the aquifer",
    ]
    keys = ("edge_m3_m_day", "infiltration_m3_day", "sideways_m3_day")
    rows = [
        [source, *(_short(loss[key], 4) for key in keys), f"{100 * loss['recharge_share']:.2f} %"]
        for source, loss in losses.items()
    ]
    return TextTable("Effective recharge", head, rows)


def layers(profile: Profile) -> TextTable:
    """Tabulate the soil's layers and their properties."""
    rows = [
        [
            name,
            f"{cm:g}",
            f"{soil.conductivity_cm_day(0):g}",
            f"{soil.theta_s:g}",
            f"{soil.theta_r:g}",
        ]
        for name, (cm, soil, _) in zip(layer_names(profile), profile.layers, strict=True)
    ]
    return TextTable(
        "Layers",
        [
            "Layer",
            "Thickness, cm",
            "Saturated conductivity, cm/day",
            "Saturated water content",
            "Residual water content",
        ],
        rows,
    )


def totals(run: Document) -> TextTable:
    """Tabulate where the run's water went, with the numerical error of each total."""

    def cell(key: str) -> str:
        return _with_error(run[key], run["errors"][key]) if key in run else ""

    names = ["infiltration", "recharge"]
    if run["supplied_mm"] != run["infiltration_mm"]:
        names = ["supplied", "evaporation", "runoff", *names]
    rows = [[_TOTAL_NAMES[name], cell(f"{name}_mm"), cell(f"last_{name}_mm_day")] for name in names]
    error_mm = run["errors"]["infiltration_mm"] + run["errors"]["recharge_mm"]
    rows.append(["Stored in the soil", _with_error(run["storage_change_mm"], error_mm), ""])
    return TextTable(
        "Totals, with the estimated numerical error after ±",
        ["Water", "Total, mm", "Rate at the end, mm/day"],
        rows,
    )


def times(run: Document) -> TextTable:
    """Tabulate the running totals at about ten times during the run."""
    moments = run["times"]
    every = math.ceil(len(moments) / MAX_TIMES)
    keys = ("infiltration_mm", "recharge_mm", "storage_change_mm", "pond_cm")
    rows = [
        [f"{row['day']:.4g}", *(f"{round(row[key], 1) + 0:,.1f}" for key in keys)]
        for n, row in enumerate(moments, start=1)
        if n % every == 0 or n in (1, len(moments))
    ]
    return TextTable(
        "Totals since the start",
        [
            "Day",
            "Soaked in, mm",
            "Drained from the base, mm",
            "Stored, mm",
            "Water and mud on top, cm",
        ],
        rows,
    )


def _decimals(number: float, digits: int) -> int:
    return max(digits - 1 - math.floor(math.log10(abs(number))), 0) if number else 0


def _short(number: float, digits: int = 3) -> str:
    return f"{number:,.{min(_decimals(number, digits), 9)}f}"


def _with_error(number: float, error: float) -> str:
    """Word a number with its error, to the error's first digit and to four digits at most."""
    decimals = min(_decimals(error, 1) if error else 6, _decimals(number or error, 4), 6)
    bound = math.ceil(error * 10**decimals - 1e-6) / 10**decimals
    text = f"{round(number, decimals) + 0:,.{decimals}f}"
    return f"{text} ± {bound:,.{decimals}f}" if bound else text
