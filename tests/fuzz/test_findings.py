"""Inputs that once gave a traceback, a hang or the wrong cause."""

import json
import zipfile

import pytest

from tests.fuzz import mutate
from tests.fuzz.campaign import is_accepted
from tests.fuzz.files import sound_backup
from tests.support.sites import ONE_PADDY, site_text
from turnout.config.loader import load_site, read_site
from turnout.gateway.store.backup import MANIFEST, unpack
from turnout.readers.problems import InputError
from turnout.readers.soil import read_soil_profile
from turnout.readers.tables import read_flow_series


@pytest.fixture
def write(tmp_path):
    def written(content):
        (tmp_path / "input.toml").write_bytes(content.encode() if type(content) is str else content)
        return tmp_path / "input.toml"

    return written


def timed(**timer):
    writes = {"on": [{"value": "{timer}"}], "off": [{"value": 0}], "timer": timer}
    return {"devices.relays.points.pump.writes": writes}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (timed(scale=5e-324), "writes.timer: the timer has too many counts"),
        (timed(max_s=1.7e308, offset=-1.7e308), "writes.timer: the timer has too many counts"),
        ({"plots.int": {"crop": "rice", "area_ha": "x"}}, r"plots\.int\.area_ha: 'x' does not"),
        ({"devices.relays.profile": "a\0.toml"}, "relays.profile: .*cannot be a file's name"),
        ({"plots.north.soil.profile": "a\0.toml"}, "soil.profile: .*cannot be a file's name"),
    ],
)
def test_site_files(write, change, message):
    with pytest.raises(InputError, match=message):
        load_site(write(site_text(change)))


@pytest.mark.parametrize("read", [load_site, read_soil_profile])
@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("a." * 3000 + "a = 1", "line 2: a key is nested too deeply"),
        ("[" + "'a' . " * 3000 + "a]", "line 2: a key is nested too deeply"),
        ("b = {" + '"a".' * 3000 + "a = 1}", "line 2: a key is nested too deeply"),
        ("days = 0x" + "f" * 5000, "line 2: a number is too long"),
    ],
    ids=["key", "table", "inline", "number"],
)
def test_toml_beyond_reason(write, read, line, message):
    with pytest.raises(InputError, match=message):
        read(write(f"\n{line}\n"))


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_long_word_in_a_site_file_is_no_hang(encoding):
    text = f"{ONE_PADDY}# {'a' * 100_000} é"
    assert is_accepted("site", {"site.toml": text.encode(encoding)})


@pytest.mark.parametrize("mark", " (,t")
def test_a_long_run_in_a_date_is_no_hang(mark):
    text = f'date,plot,hours\n"1{mark * 130_000}x",north,1\n'
    assert not is_accepted("pump-log", {"log": text.encode()})


def test_a_long_heading_is_no_hang():
    daily = {"time": ["2015-03-01"], "precipitation_sum": [1], "a." * 30_000: [1]}
    body = {"daily_units": {"precipitation_sum": "mm"}, "daily": daily}
    assert is_accepted("forecast", {"weather": json.dumps(body).encode()})


def test_flows_whose_sum_overflows(write):
    with pytest.raises(InputError, match=r"line 2.*more than any river carries"):
        read_flow_series(write("time,flow_cms\n2015-03-01 00:00,1e308\n2015-03-01 12:00,1e308\n"))


def test_a_backup_with_a_spoilt_directory(write, tmp_path):
    sound = sound_backup()
    method_at, directory_at = sound.index(b"PK\x01\x02") + 10, len(sound) - 6
    for at, spoilt in (method_at, bytes([zipfile.ZIP_BZIP2])), (directory_at, b"\xff\xff\xff"):
        with pytest.raises(InputError, match="is damaged"):
            unpack(write(sound[:at] + spoilt + sound[at + len(spoilt) :]), tmp_path / str(at))


@pytest.mark.parametrize(
    "names", [["data/" + "x" * 300], ["data/a", "data/a/b/c"], ["data/a/b", "data/a"]]
)
def test_a_backup_with_names_that_no_folder_can_hold(write, tmp_path, names):
    with zipfile.ZipFile(write(sound_backup())) as packed:
        members = {name: packed.read(name) for name in packed.namelist()}
    manifest = json.loads(members[MANIFEST])
    manifest["files"] |= dict.fromkeys(names, 1)
    members |= dict.fromkeys(names, b"a") | {MANIFEST: json.dumps(manifest)}
    with pytest.raises(InputError, match=r"is damaged.*cannot be a file's name"):
        unpack(write(mutate.zipped(members)), tmp_path / "unpacked")


def named(name):
    return ONE_PADDY.replace("[plots.north]", f'[plots."{name}"]')


@pytest.mark.parametrize(
    ("name", "codec", "page"),
    [
        ("北田", "gbk", "GBK"),
        ("一号稻田", "gbk", "GBK"),
        ("北の田んぼ", "cp932", "Shift-JIS"),
        ("テスト", "cp932", "Shift-JIS"),
        ("表示", "cp932", "Shift-JIS"),  # whose second byte is a backslash
        ("북쪽논", "cp949", "Korean"),
    ],
)
def test_another_code_page_is_not_taken_for_big5(write, name, codec, page):
    with pytest.raises(InputError, match=rf"could be .*{page} \({name}\).*save it as UTF-8"):
        load_site(write(named(name).encode(codec)))


@pytest.mark.parametrize(
    ("name", "codec"),
    [("北田", "cp950"), ("濁水溪", "cp950"), ("IRRIGAÇÃO", "cp1252"), ("l\u2019été", "cp1252")],
)
def test_big5_and_western_names_are_still_read(write, name, codec):
    assert list(load_site(write(named(name).encode(codec))).plots) == [name]


def test_comments_in_another_code_page_do_no_harm(write):
    site, warnings = read_site(write(f"# 一号稻田\n{ONE_PADDY}".encode("gbk")))
    assert list(site.plots) == ["north"]
    assert [warning.mend for warning in warnings] == ["save it as UTF-8"]
