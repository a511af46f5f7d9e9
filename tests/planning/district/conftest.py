import pytest

EXAMPLE = {
    "canals": "canal,parent,offtake_km,loss_m3_s_per_km,loss_pct\n"
    "main,,,0.01,\neast,main,2.0,,10\nwest,main,5.0,,20\n",
    "blocks": "block,canal,offtake_km,area_ha,demand_m3_s\n"
    "e1,east,0.5,40,0.09\ne2,east,1.5,40,0.09\nw1,west,1.0,40,0.08\n",
    "wells": "well,canal,flow_m3_s,loss_pct,cost_per_m3\n"
    "a,east,0.063,0,1\nb,east,0.025,0,1\nc,west,0.050,0,1\n",
}


@pytest.fixture
def folder(tmp_path):
    """Writes the three-canal example, with the given tables in place of its own."""

    def write(**tables):
        path = tmp_path / "district"
        path.mkdir(exist_ok=True)
        for name, text in (EXAMPLE | tables).items():
            if text is not None:
                (path / f"{name}.csv").write_text(text, encoding="utf-8")
        return path

    return write
