import dataclasses
import subprocess
import sys

import pytest
import typer
from typer.testing import CliRunner

from tests.compatibility.results import as_promised
from tests.support.programs import turnout
from turnout.cli import app
from turnout.cli.weather_options import with_weather_options
from turnout.readers.weather import WeatherOptions

PLAIN = "date,rain_mm,pan_mm\n2015-03-01,0,3.2\n2015-03-03,1.5,-99.5\n"


def test_json_shows_gaps_unfilled(write):
    days = as_promised("weather", turnout("weather", write(PLAIN), "--json").stdout)["days"]
    assert [(day["date"], day["rain_mm"], day["pan_mm"]) for day in days] == [
        ("2015-03-01", 0, 3.2),
        ("2015-03-02", None, None),
        ("2015-03-03", 1.5, None),
    ]


def test_text(write):
    arguments = ["weather", str(write(PLAIN))]
    assert "1.5 (1 missing)" in CliRunner().invoke(app, arguments).stdout
    assert "\n2015-03-03 " in CliRunner().invoke(app, [*arguments, "--daily"]).stdout


def test_bad_input_exits_2(write):
    result = turnout("weather", write("date,rain\n01/03/2015,0\n"), "--json")
    assert (result.returncode, result.stdout) == (2, "")
    assert "--date-order" in result.stderr
    assert "Traceback" not in result.stderr


@pytest.mark.parametrize("option", ["--latitude=nan", "--month=13", "--column=rain"])
def test_bad_options(write, option):
    assert CliRunner().invoke(app, ["weather", str(write(PLAIN)), option]).exit_code == 2


def test_every_field_has_an_option():
    other, seen = typer.Typer(add_completion=False), []

    @other.command()
    @with_weather_options
    def command(weather_options: WeatherOptions, days: int = 1):
        seen.append((weather_options, days))

    CliRunner().invoke(other, ["--days", "3", "--unit", "rain=in", "--fill-rain", "zero"])
    assert seen == [(WeatherOptions(units={"rain": "in"}, fill_rain="zero"), 3)]
    names = {parameter.name for parameter in typer.main.get_command(other).params}
    fields = {field.name for field in dataclasses.fields(WeatherOptions)}
    assert names - {"days"} == fields - {"is_another_file"}


def test_openpyxl_is_imported_only_for_a_workbook():
    code = "import sys, turnout.readers.weather; sys.exit('openpyxl' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
