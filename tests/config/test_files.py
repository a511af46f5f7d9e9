from datetime import date
from pathlib import Path

import pytest

from tests.support.sites import ONE_PADDY, make_site
from turnout.config.loader import MAX_SITE_BYTES, SITES, load_site, read_site
from turnout.config.loopback import on_bench
from turnout.config.profile import read_profile
from turnout.config.reference import reference
from turnout.readers.problems import InputError
from turnout.readers.units import parse_unit

CHINESE = ONE_PADDY.replace("[plots.north]", '[plots."北田"]').replace('"test"', '"溪州"')


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp950"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_as_windows_saves_it(tmp_path, encoding, newline):
    path = tmp_path / "site.toml"
    path.write_bytes(CHINESE.replace("\n", newline).encode(encoding))
    site, warnings = read_site(path)
    assert (site.site.name, list(site.plots)) == ("溪州", ["北田"])
    assert bool(warnings) == (encoding == "cp950"), "a guess is never silent"


def test_one_stray_byte_does_not_rename_every_plot(tmp_path):
    path = tmp_path / "site.toml"
    path.write_bytes("\n# 20 °C".encode("cp1252") + CHINESE.encode())
    with pytest.raises(InputError, match="line 2: a character is not UTF-8"):
        load_site(path)
    path.write_bytes("# 20 °C\n".encode("cp1252") + f"# 北田{ONE_PADDY}".encode())
    assert list(load_site(path).plots) == ["north"]


@pytest.mark.parametrize(
    ("name", "codec"), [("温度", "gbk"), ("溫度", "gbk"), ("온도", "cp949"), ("уровень", "cp1251")]
)
def test_a_profile_in_a_doubtful_code_page_is_refused(tmp_path, name, codec):
    text = f'profile = {{ title = "a", source = "b" }}\n[device.points."{name}"]\n'
    (tmp_path / "own.toml").write_bytes(text.encode(codec))
    with pytest.raises(InputError, match="save it as UTF-8"):
        read_profile("own.toml", tmp_path)


@pytest.mark.parametrize("spelling", [date(2027, 3, 1), "2027-03-01", "2027/3/1", "2027年3月1日"])
def test_date_spellings(spelling):
    assert make_site({"plots.north.planted": spelling}).plots["north"].planted == date(2027, 3, 1)


def test_an_oversized_or_absent_file_is_refused(tmp_path):
    path = tmp_path / "site.toml"
    with pytest.raises(InputError, match="No such file"):
        load_site(path)
    path.write_text(ONE_PADDY + "#" * MAX_SITE_BYTES)
    with pytest.raises(InputError, match="larger than 4,000,000 bytes"):
        load_site(path)


def test_secrets_are_found_beside_the_site_file(tmp_path):
    path = tmp_path / "site.toml"
    path.write_text(ONE_PADDY + '[uplink]\nhost = "a"\nusername = "b"\npassword_file = "secret"')
    assert load_site(path).uplink.password_file == str(tmp_path / "secret")


def test_a_data_logger_needs_no_plots():
    site = make_site(dict.fromkeys(["plots", "pumps", "gates", "canals", "weather"]))
    assert len(site.points) == 5


@pytest.mark.parametrize(
    ("unit", "canonical", "factor"),
    # NIST Special Publication 811, appendix B.
    [
        ("gpm", "m3/s", 6.309020e-5),
        ("cfs", "m3/s", 2.831685e-2),
        ("psi", "kPa", 6.894757),
        ("m³/h", "m3/s", 2.777778e-4),
        ("l/s", "m3/s", 1e-3),
        ("pH", "pH", 1),
    ],
)
def test_units(unit, canonical, factor):
    assert parse_unit(unit) == (canonical, pytest.approx(factor, rel=1e-6))


def test_the_bench_moves_everything_onto_this_machine():
    site = make_site(
        {
            "links.field": {"protocol": "modbus-tcp", "host": "plc.example.org"},
            "links.near": {"protocol": "modbus-tcp", "host": "127.0.0.1", "port": 15020},
            "links.bus": {"protocol": "modbus-rtu", "port": "/dev/ttyUSB0", "parity": "E"},
            "uplink": {"host": "broker.example.org", "tls": True, "username": "a"},
        }
    )
    moved = on_bench(site)
    assert (moved.links["field"].host, moved.links["field"].port) == ("127.0.0.1", 15021)
    assert moved.links["near"] == site.links["near"]
    assert not moved.links["bus"].port.startswith("/dev/")
    assert (moved.uplink.host, moved.uplink.port, moved.uplink.tls) == ("127.0.0.1", 15022, False)


@pytest.mark.parametrize("keys", [{}, {"port": 1883}, {"tls": True}])
def test_the_bench_keeps_off_the_box_s_own_broker(keys):
    site = make_site({"links.wifi": {"protocol": "mqtt", "host": "localhost", **keys}})
    assert on_bench(site).links["wifi"].tcp_port == 15021


@pytest.mark.parametrize("path", sorted(SITES.glob("*.toml")), ids=lambda path: path.name)
def test_shipped_sites_load(path):
    assert load_site(path).plots


def test_the_reference_is_current():
    page = Path(__file__).parents[2] / "docs" / "site-file.md"
    assert page.read_text(encoding="utf-8") == reference(), "run `make docs`"
