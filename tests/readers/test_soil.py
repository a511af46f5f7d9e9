from dataclasses import replace

import pytest

from tests.support.programs import SHARED
from turnout.irrigation.seepage.profile import OpenSurface
from turnout.irrigation.seepage.soils import TEXTURES
from turnout.irrigation.seepage.steady import steady_mm_day
from turnout.readers.problems import InputError
from turnout.readers.soil import read_soil_profile

LOAM = '\n[[layers]]\nthickness_cm = 50\ntexture = "loam"\n'
PONDED = "head_cm = 5" + LOAM


@pytest.fixture
def read(tmp_path):
    def written(text, encoding="utf-8"):
        (tmp_path / "soil.toml").write_bytes(text.encode(encoding))
        return read_soil_profile("soil.toml", tmp_path)

    return written


def test_the_example_runs_as_it_stands():
    path = SHARED / "examples/paddy-profile.toml"
    if not path.exists():
        pytest.skip("the outside example is not here")
    assert steady_mm_day(read_soil_profile(path)) == pytest.approx(2.27, abs=0.005)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp950"])
def test_it_is_read_as_people_write_it(read, encoding):
    text = 'name = "田中"\ntop = "Falling head"\n' + PONDED.replace("loam", "Silt Loam")
    profile = read(f"{text}ks_cm_day = 1\n".replace("\n", "\r\n"), encoding)
    assert (profile.name, profile.top) == ("田中", OpenSurface(5))
    assert profile.layers[0].soil == replace(TEXTURES["silt-loam"], ks_cm_day=1)


def test_a_file_comes_before_a_shipped_name(tmp_path):
    assert read_soil_profile("paddy", tmp_path).name == "Yunlin paddy"
    (tmp_path / "paddy").write_text(PONDED)
    assert read_soil_profile("paddy", tmp_path).name == "paddy"
    with pytest.raises(InputError, match='did you mean "tianzhong"'):
        read_soil_profile("tienchong", tmp_path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("head_cm = 5", "layers: missing; add it. Begin each layer with [[layers]]"),
        (LOAM, "head_cm: missing"),
        ("head_cm = 5\n[layers]\nthickness_cm = 5", "layers: is not a list; begin each"),
        ("head_cm = 5\nlayers = [3]", "layers[1]: '3' does not fit; give a table"),
        ("head_cm = 5,5" + LOAM, "decimals take a point"),
        ('head_cm = "5 cm"' + LOAM, "give a number, without quotes or a unit"),
        ("head_cm = nan" + LOAM, "head_cm: 'nan' does not fit"),
        (PONDED + "ks_cm_d = 1", 'layers[1].ks_cm_d: unknown key; did you mean "ks_cm_day"?'),
        (PONDED + "days = 3", "layers[1].days: belongs to the whole profile"),
        (PONDED.replace("loam", "lome"), 'did you mean "loam"?'),
        (PONDED + "theta_s = 43", "write 43 % as 0.43"),
        (PONDED + "theta_s = 0.05", "no room for water"),
        (PONDED + "n = 1", "layers[1].n: '1' does not fit"),
        (PONDED + 'model = "gardner"', "textures are van Genuchten soils"),
        (PONDED + "[[layers]]\nthickness_cm = 5", "layers[2]: has no soil"),
        (PONDED.replace('texture = "loam"', 'model = "gardner"'), "layers[1].theta_r: missing"),
        ("evaporation_mm_day = 4\n" + PONDED, "has no effect on a ponded top"),
        ('top = "flux"\nflux_mm_day = -4' + LOAM, "flux_mm_day: '-4' does not fit"),
        ('top = "flux"\nflux_mm_day = [1, 2]' + LOAM, "has 2 rates for 30 days"),
        ('top = "falling-head"\noutlet_cm = 2\n' + PONDED, "outlet_cm: is below head_cm"),
        ("mud_cm = 20\n" + PONDED, "less than the mud alone"),
        ('bottom = "free-drainage"\nbottom_head_cm = 1\n' + PONDED, "no effect on free drainage"),
    ],
)
def test_a_fault_is_named_with_its_mend(read, text, message):
    with pytest.raises(InputError) as caught:
        read(text)
    assert message in str(caught.value)
    assert "soil.toml: " in str(caught.value)


def test_faults_come_all_at_once(read):
    with pytest.raises(InputError) as caught:
        read("days = 0\n" + PONDED + "n = 0\n[[layers]]\nthickness_cm = 5")
    assert [p.key for p in caught.value.problems] == ["days", "layers[1].n", "layers[2]"]
