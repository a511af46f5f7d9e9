"""The developer's tutorial, and the files that the page of architecture sends a reader to."""

import re
import subprocess
import sys

from tests.docs import pages


def test_the_tutorials_script_prints_what_the_page_shows():
    (script,), (shown,) = (pages.fenced("docs/developer.md", kind) for kind in ("python", ""))
    assert subprocess.check_output([sys.executable, "-c", script], cwd=pages.ROOT).decode() == shown


def test_every_file_that_the_developers_pages_name_exists():
    names = ("architecture", "developer", "compatibility")
    text = "".join((pages.ROOT / f"docs/{name}.md").read_text(encoding="utf-8") for name in names)
    named = set(re.findall(r"(?<![\w./])[\w/-]+(?:\.py|\.pot|/(?=`))", text)) - {"try_it.py"}
    found = [p for top in ("src/turnout", "tests") for p in (pages.ROOT / top).rglob("*")]
    there = [f"{path}/" if path.is_dir() else str(path) for path in found]
    named -= {name for name in named if name.startswith(("turnout", "/api"))}  # topics and routes
    assert len(named) > 30
    assert [name for name in named if not any(f"/{name}" in path for path in there)] == []


def test_every_source_path_in_the_manual_exists():
    text = "".join(page.read_text(encoding="utf-8") for page in pages.PAGES)
    named = set(re.findall(r"`((?:src|tests|benchmarks|examples)/[\w./-]*)`", text))
    assert len(named) > 10
    assert [name for name in named if not (pages.ROOT / name).exists()] == []
