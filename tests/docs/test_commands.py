"""Every command in the manual is run, in the order of its page, and prints what is shown."""

import re
from collections import Counter

import pytest

from tests.docs import pages
from tests.docs.box import Box
from tests.docs.newcomer import Newcomer
from tests.support.programs import Bench

WITH_COMMANDS = [page for page in pages.PAGES if any(pages.steps(page))]


@pytest.fixture
def box(tmp_path_factory):
    made = Box(Bench(tmp_path_factory.mktemp("box")))  # a short path, for its sockets
    yield made
    made.close()


@pytest.fixture
def newcomer(tmp_path_factory):
    made = Newcomer(tmp_path_factory.mktemp("new"))
    yield made
    made.close()


@pytest.mark.parametrize("page", WITH_COMMANDS, ids=lambda page: page.name)
def test_a_reader_can_follow_the_page(page, box):
    _, rest = pages.tutorial_and_rest(page)
    for example in pages.examples(rest):
        box.follow(example)


@pytest.mark.parametrize("page", pages.ON_THE_BENCH, ids=lambda page: page.name)
def test_a_newcomer_can_follow_the_tutorial_from_an_empty_folder(page, newcomer):
    tutorial, _ = pages.tutorial_and_rest(page)
    assert any(example.shown for example in pages.examples(tutorial))
    newcomer.follow(tutorial)


@pytest.mark.parametrize(
    ("markdown", "complaint"),
    [
        ("```sh\nturnout check site.toml\n```", "site.toml"),
        ("```sh\nturnout init\n```\n```text\nAll is well\n```", "The page shows"),
    ],
    ids=["a missing step", "wrong output"],
)
def test_a_wrong_tutorial_would_be_caught(markdown, complaint, newcomer, tmp_path):
    (tmp_path / "page.md").write_text(markdown)
    with pytest.raises(AssertionError, match=complaint):
        newcomer.follow(pages.tokens(tmp_path / "page.md"))


def example_in(folder, markdown):
    (folder / "page.md").write_text(markdown)
    (example,) = pages.examples(pages.tokens(folder / "page.md"))
    return example


def test_output_that_is_not_printed_would_be_caught(box, tmp_path):
    page = "```sh\nturnout --version\n```\n\n```text\nturnout ...\nturnout is well\n```\n"
    with pytest.raises(AssertionError, match=r"The page shows:\n *turnout is well\n *\n"):
        box.follow(example_in(tmp_path, page))


def test_text_after_a_sentence_is_not_taken_for_output(tmp_path):
    page = "```sh\nturnout --version\n```\n\nA file:\n\n```text\nanything\n```\n"
    assert example_in(tmp_path, page).shown == ""


@pytest.mark.parametrize(
    ("line", "is_printed"),
    [
        ("north: level 16 mm (good)", True),
        ("north: level ... mm ...", True),
        ("...", True),
        ("north: level 6 mm (good)", False),
        ("north: level", False),
        ("north: level 1. mm (good)", False),
        ("north: ... off", False),
    ],
)
def test_a_shown_line_must_be_a_whole_printed_line(line, is_printed):
    missing = pages.not_printed(line, "  north:   level 16 mm (good)\npump well: off\n")
    assert missing == ([] if is_printed else [line])


@pytest.mark.parametrize("page", pages.PAGES, ids=lambda page: page.name)
def test_no_command_is_overlooked(page):
    names = "|".join(pages.CLI.commands)
    written = re.findall(rf"(?<![\w-])turnout ({names})(?![\w-])", page.read_text(encoding="utf-8"))
    assert not Counter(written) - Counter(s.words[0] for s in pages.steps(page) if s.words)


@pytest.mark.parametrize("path", [path for path, _ in pages.commands()], ids=" ".join)
def test_help_has_an_example_of_that_command(path, capsys):
    assert pages.CLI.main([*path, "--help"], "turnout", standalone_mode=False) == 0
    example = re.search(r"Example: (.+?)\n\n", capsys.readouterr().out, re.DOTALL)
    assert example
    (step,) = pages.steps_in(re.sub(r"(?<=-)\n +", "", example[1]).replace("\n", " "))
    assert tuple(step.words[: len(path)]) == path
    assert pages.is_whole(step.words)


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("turnout chek site.toml", "no command"),
        ("turnout district plan", "no command"),
        ("turnout run --shade", "No such option"),
        ("sudo turnout status now", "unexpected extra argument"),
        ("cd x && turnout irrigate north --source river", "river"),
    ],
)
def test_a_wrong_command_would_be_caught(line, complaint):
    (step,) = pages.steps_in(line)
    with pytest.raises(Exception, match=complaint):
        pages.is_whole(step.words)
