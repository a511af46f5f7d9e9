"""The tables that the district's tutorial shows give the output that it shows."""

from pathlib import Path

from typer.testing import CliRunner

from tests.docs import pages
from turnout.cli import app

PAGE = "docs/district-tutorial.md"


def test_the_tutorial_works_from_its_own_tables(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    *tables, plan = pages.fenced(PAGE, "csv")
    Path("my-district").mkdir()
    for name, text in zip(("canals", "blocks", "wells"), tables, strict=True):
        Path(f"my-district/{name}.csv").write_text(text, encoding="utf-8")
    examples = list(pages.examples(pages.tokens(pages.ROOT / PAGE)))
    assert examples
    for (step,), shown in examples:
        result = CliRunner().invoke(app, step.words, catch_exceptions=False)
        assert shown
        assert (result.exit_code, pages.not_printed(shown, result.stdout)) == (0, [])
    assert Path("plan.csv").read_text(encoding="utf-8-sig") == plan
