"""Words a season's results for people, on the terminal and in the HTML report."""

from collections.abc import Sequence

from turnout.planning.results import Document, TextTable


def heading(document: Document) -> str:
    """Return the title, with the site's name, the season's days and the area."""
    return (
        f"{document['site']}: {document['length_days']} simulated days from {document['start']}, "
        f"{document['area_ha']:,.4g} ha"
    )


def by_block(document: Document) -> TextTable:
    """Tabulate each block's water balance, as tables 8 and 9 of Wu et al. (2017) do."""
    columns = ("rain", "canal", "groundwater", "et", "recharge", "runoff", "storage_change")
    rows = [
        [
            row.get("name", "All"),
            *(f"{round(row[f'{name}_mm_day'], 2) + 0:.2f}" for name in columns),
        ]
        for row in (*document["blocks"], document)
    ]
    head = ["Block", "Rain", "From the canal", "From wells", "Evapotranspiration", "Soaked down"]
    head += ["Ran off", "Change in storage"]
    return TextTable(
        f"{document['policy']}: water balance in mm a day, from head to tail", head, rows
    )


def findings(document: Document) -> list[str]:
    """Return the lines that give one policy's totals."""
    pumped_m3, recharge_m3 = document["groundwater_m3"], document["recharge_m3"]
    net_m3 = document["net_recharge_m3"]
    lines = [
        f"Taken from the canal: {document['canal_m3']:,.0f} m3.",
        f"Pumped from wells: {pumped_m3:,.0f} m3, "
        f"which is {document['groundwater_share']:.0%} of the irrigation.",
        f"Soaked down from the plots: {recharge_m3:,.0f} m3.",
        "Soaked into the aquifer, after any loss at dry edges: "
        f"{document['effective_recharge_m3']:,.0f} m3.",
        f"Aquifer {'gain' if net_m3 >= 0 else 'loss'} after pumping: {abs(net_m3):,.0f} m3.",
        f"Days of crop stress, added up over the plots: {document['stress_plot_days']:,}.",
        f"The water balance adds up to within {abs(document['balance_error_m3']):.1g} m3.",
    ]
    if fit := document.get("outflow_fit"):
        r2 = "undefined" if fit["r2"] is None else f"{fit['r2']:.3f}"
        rmse = f"{fit['rmse_m3_day']:,.0f} m3 a day"
        lines.append(
            f"Against {fit['days']} days of measured outflow, R2 is {r2} and RMSE is {rmse}."
        )
    return lines


def side_by_side(documents: Sequence[Document], least_m3: float | None) -> TextTable:
    """Tabulate the policies' totals, with each one's pumping compared with the first's."""
    first_m3 = documents[0]["groundwater_m3"]

    def pumped(volume_m3: float) -> list[str]:
        return [f"{volume_m3:,.0f}", f"{volume_m3 / first_m3 - 1:+.0%}" if first_m3 else ""]

    columns = ("canal_m3", "recharge_m3", "stress_plot_days", "pump_starts")
    rows = [
        [d["policy"], *pumped(d["groundwater_m3"]), *(f"{d[c]:,.0f}" for c in columns)]
        for d in documents
    ]
    rows[0][2] = ""
    if least_m3 is not None:
        rows.append(["Least possible", *pumped(least_m3), "", "", "0", ""])
    head = [
        "Policy",
        "Pumped, m3",
        "Change in pumping",
        "From the canal, m3",
        "Soaked down, m3",
        "Days of stress",
        "Pump starts",
    ]
    return TextTable("Policies side by side", head, rows)
