"""Gives a study of fallow to programs: as JSON, as tables for CSV and SQLite, and for maps."""

import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from turnout.irrigation.district.fallow.draws import Draws
from turnout.irrigation.district.fallow.land import Land
from turnout.irrigation.district.model import Fallow
from turnout.irrigation.district.network import Floats, Mask
from turnout.planning.district.fallow.study import Case, Study
from turnout.planning.district.files.fallow import PLAN_COLUMNS
from turnout.planning.district.maps import Layers, layer_of
from turnout.planning.result_files import replacing
from turnout.planning.results import Columns, Document, ResultTables, columns_of, named_as, rounded
from turnout.planning.spreadsheets import write_columns
from turnout.readers.problems import input_error

_BINS = 20
_ALIKE = 1e-9  # shares that differ by less do so by rounding


def document(found: Study) -> Document:
    """Return the results that --json prints."""
    land, question = found.land, found.question
    data = {
        "draws": question.draws,
        "seed": question.seed,
        "area_ha": land.total_ha,
        "head_m3": land.release.before_m3,
        "volume_m3": question.volume_m3,
        **_case(land, found.asked),
        "needed_area_share": None if found.needed_share is None else spread(found.needed_share),
        "shares": [_case(land, case) for case in found.curve],
        **rows_by_kind(found),
    }
    return dict(rounded(data))


def result_tables(found: Study) -> ResultTables:
    """Return the tables for --csv and --sqlite."""
    cases = sorted({c.draws.share: c for c in (*found.curve, found.asked)}.items())
    shares = [
        {"share": share}
        | {f"random_{key}": value for key, value in _random(case.draws).items()}
        | {f"best_{key}": value for key, value in _best(case).items()}
        for share, case in cases
    ]
    bins = [
        {"share": share, "released_share_from": low, "released_share_to": high, "draws": count}
        for share, case in cases
        for edges, counts in [histogram(case.draws.released_share)]
        for low, high, count in zip(edges, edges[1:], counts, strict=False)
    ]
    draws = [
        {"share": share, "draw": number, "released_share": released}
        | {"area_share": area, "fragmentation": _number(index)}
        for share, (d, _, _) in cases
        for number, (released, area, index) in enumerate(
            np.column_stack([d.released_share, d.area_share, d.fragmentation]).tolist(), 1
        )
    ]
    chosen = {
        name: named_as(name.removesuffix("s"), rows) for name, rows in rows_by_kind(found).items()
    }
    by_name = {"shares": shares, "histogram": bins, "draws": draws} | chosen
    return {f"fallow_{name}": columns_of(rows) for name, rows in by_name.items()}


def layers(found: Study, kind: str) -> Layers:
    """Return the properties to add to a map's features. `kind` is "block" or "plot"."""
    rows = rows_by_kind(found)
    return {kind: layer_of(rows["blocks"]), "canal": layer_of(rows["canals"])}


def write_plan(path: Path, plan: Mapping[str, Fallow]) -> None:
    """Save a plan as CSV. Refuse to replace a file that is not such a plan."""
    rows = [
        (name, str(first), str(last), *((str(w.first), str(w.last), w[2]) if w else ("", "", 0.0)))
        for name, (first, last, w) in plan.items()
    ]
    columns: Columns = {
        head: rounded([row[at] for row in rows]) for at, head in enumerate(PLAN_COLUMNS)
    }
    with replacing(path) as draft:
        if path.is_file():
            with path.open("rb") as file:
                heads = file.readline(200)
            if heads and b"watering_m3_s" not in heads:
                cause = "is not a plan that --save wrote, and would be lost"
                raise input_error(path, cause, "name another file, or remove that one")
        write_columns(draft, columns)


def spread(values: Floats) -> dict[str, float]:
    """Return the least and greatest values, the quartiles, the mean and the standard deviation."""
    quartiles = np.quantile(values, (0, 0.25, 0.5, 0.75, 1)).tolist()
    found = dict(zip(("min", "q1", "median", "q3", "max"), quartiles, strict=True))
    return found | {"mean": float(values.mean()), "std": float(values.std())}


def histogram(values: Floats) -> tuple[list[float], list[int]]:
    """Return the edges of equal bins from the least value to the greatest, and their counts."""
    if np.ptp(values) < _ALIKE:
        return [float(values.min()), float(values.max())], [len(values)]
    counts, edges = np.histogram(values, _BINS)
    return edges.tolist(), counts.tolist()


def fragmentation_r(draws: Draws) -> float | None:
    """Return the correlation of fragmentation with the water released, if there is one.

    Only the random choices that leave something fallow are counted.
    """
    pairs = np.array([draws.fragmentation, draws.released_share])[:, draws.area_share > 0]
    if not pairs.size or np.ptp(pairs, axis=1).min() < _ALIKE:
        return None
    return float(np.corrcoef(pairs)[0, 1])


def states(land: Land, fallow: Mask) -> list[str]:
    """Return each block's state: fallow, planted, protected, or idle if it takes no water."""
    causes = [fallow, land.area_ha == 0, land.lot < 0]
    return list(np.select(causes, ["fallow", "idle", "protected"], "planted").tolist())


def below_ha(land: Land, fallow: Mask) -> tuple[Floats, Floats]:
    """Return the planted area and the fallow area below each canal."""
    network, areas = land.network, land.area_ha[:, None] * np.column_stack([~fallow, fallow])
    planted_ha, fallow_ha = network.sum_below(network.by_canal(network.block_canal, areas)).T
    return planted_ha, fallow_ha


def rows_by_kind(found: Study) -> dict[str, list[Document]]:
    """Return a row of results for each block and each canal, under the best choice."""
    land, fallow = found.land, found.asked.outcome.fallow
    district = land.network.district
    return {
        "blocks": [
            {"name": b.name, "canal": b.canal, "area_ha": b.area_ha, "state": state}
            | {"own_release_m3": m3}
            for b, state, m3 in zip(
                district.blocks, states(land, fallow), land.release.block_m3.tolist(), strict=True
            )
        ],
        "canals": [
            {"name": canal.name, "planted_ha": float(planted_ha), "fallow_ha": float(fallow_ha)}
            for canal, planted_ha, fallow_ha in zip(
                district.canals, *below_ha(land, fallow), strict=True
            )
        ],
    }


def _case(land: Land, case: Case) -> Document:
    edges, counts = histogram(case.draws.released_share)
    blocks = land.network.district.blocks
    names = [blocks[at].name for at in np.flatnonzero(case.outcome.fallow)]
    return {
        "share": case.draws.share,
        "random": _random(case.draws) | {"histogram": {"edges": edges, "counts": counts}},
        "best": _best(case) | {"blocks": names, "timed_out": case.best.timed_out},
    }


def _random(draws: Draws) -> Document:
    indices = draws.fragmentation[draws.area_share > 0]
    return spread(draws.released_share) | {
        "area_share": float(draws.area_share.mean()),
        "fragmentation": float(indices.mean()) if len(indices) else None,
        "fragmentation_r": fragmentation_r(draws),
    }


def _best(case: Case) -> Document:
    outcome = case.outcome
    return {
        "released_share": outcome.released_share,
        "released_m3": outcome.released_m3,
        "area_ha": outcome.area_ha,
        "area_share": outcome.area_share,
        "fragmentation": _number(outcome.fragmentation),
        "gap": case.best.gap,
    }


def _number(value: float) -> float | None:
    return None if math.isnan(value) else value
