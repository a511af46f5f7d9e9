"""Every message has a translation in every language, and keeps it through the store."""

import copy
import json
import pickle
import re
import shutil
import subprocess
import sys
from collections import defaultdict
from string import Formatter

import pytest
from babel.messages import Catalog

from tests.faults.trial import Trial
from tests.messages import update
from tests.support.programs import require
from tests.support.rig import Rig
from tests.support.sites import make_site
from turnout.config.schema.site import Store
from turnout.control.model import alarms
from turnout.gateway.store import exports
from turnout.gateway.store.batch import Batch, Checkpoint
from turnout.gateway.store.database import Records
from turnout.gateway.store.read_only import reading
from turnout.messages import Message, quantities, sentences
from turnout.messages.catalogues import LOCALE, nearest_language, translate, translate_all

CATALOGUES = sorted(LOCALE.glob("*.po"))
USES = list(update.uses())
WANTED = {(use.key, use.english) for use in USES}
# Names in the trials' sites, units, and what the trials themselves say.
KEPT = r"[a-z-]+:[a-z_.]+|[a-z]+\.[a-z_]+|mm|kPa|min|disk full|tester|cabinet|radio"
KEPT += r"|head|middle|tail|upper|lower|main|relays|starters|sky|probes"


def placeholders(template):
    return {(name, *how) for _, name, *how in Formatter().parse(template) if name is not None}


def faults(catalogue, wanted):
    """What keeps a catalogue from serving these messages."""
    for key, english in wanted:
        entry = catalogue.get(english, key)
        if entry is None or not entry.string or entry.fuzzy:
            yield f"{key or english} has no translation"
        elif placeholders(entry.string) != placeholders(english):
            yield f"{key or english} has other placeholders"


@pytest.mark.parametrize("path", CATALOGUES, ids=lambda path: path.name)
def test_every_message_is_translated_with_the_same_placeholders(path):
    assert len(WANTED) > 400
    assert sorted(faults(update.read(path), WANTED)) == [], "run `make messages`, then translate"


def test_a_missing_reworded_or_mistyped_translation_would_be_found():
    catalogue = Catalog()
    catalogue.add("Old words.", "舊。", context="reworded")
    catalogue.add("Empty.", "", context="empty")
    catalogue.add("Unsure.", "不確定。", context="fuzzy", flags=["fuzzy"])
    catalogue.add("{a} and {b}.", "{a} 與 {c}。", context="mistyped")
    catalogue.add("{a} and {b}.", "{b} 與 {a}。", context="good")
    wanted = [("reworded", "New words."), ("empty", "Empty."), ("fuzzy", "Unsure.")]
    wanted += [("mistyped", "{a} and {b}."), ("good", "{a} and {b}.")]
    found = [fault.split()[0] for fault in faults(catalogue, wanted)]
    assert found == ["reworded", "empty", "fuzzy", "mistyped"]


def test_the_template_is_up_to_date():
    listed = {(entry.context, entry.id) for entry in update.read(update.TEMPLATE) if entry.id}
    assert listed == WANTED, "run `make messages`"


def test_each_message_is_given_exactly_its_values_and_each_key_means_one_thing():
    """A missing value would raise inside the scan, and so stop the site."""
    wrong, meanings = [], defaultdict(set)
    for use in (use for use in USES if use.key):
        meanings[use.key].add(use.english)
        if placeholders(use.english) != {(name, "", None) for name in use.values}:
            wrong.append(use)
    assert wrong == []
    assert [key for key, english in meanings.items() if len(english) > 1] == []


@pytest.mark.parametrize("path", [update.TEMPLATE, *CATALOGUES], ids=lambda path: path.name)
def test_an_unconfirmed_stop_has_the_words_that_its_readers_look_for(path):
    said = {entry.context or entry.id: entry.string or entry.id for entry in update.read(path)}
    doubts = [text for key, text in said.items() if key.startswith("unconfirmed.")]
    assert doubts
    assert [text for text in doubts if said["not confirmed"] not in text] == []


def test_no_english_has_lost_the_space_between_two_sentences():
    assert [use.english for use in USES if re.search(r"[a-z}][.,?][A-Z{]", use.english)] == []


def test_the_chinese_says_that_a_model_wrote_it():
    assert "model-written" in update.read(LOCALE / "zh_Hant.po").header_comment


def test_a_translator_adds_a_language_with_gettexts_tools_alone(tmp_path):
    copied = shutil.copytree(update.SOURCE, tmp_path / "turnout") / "messages" / "locale"
    made = copied / "pt_BR.po"
    start = [require("msginit"), "--no-translator", "-l", "pt_BR.UTF-8", "-o", made]
    subprocess.run([*start, "-i", copied / "turnout.pot"], check=True, capture_output=True)
    done = {"pump {name}": "a bomba {name}", "{thing} has tripped.": "{thing} desarmou."}
    text = made.read_text(encoding="utf-8")
    for english, portuguese in done.items():
        text = text.replace(f'"{english}"\nmsgstr ""', f'"{english}"\nmsgstr "{portuguese}"')
    made.write_text(text, encoding="utf-8")
    script = """
from turnout.config.schema.console import Notify
from turnout.control.interlocks.people import describe_local, describe_trip
from turnout.messages.catalogues import translate
language = Notify(urls_env="X", language="pt-BR").language
for say in (describe_trip, describe_local):
    print(translate(say("pumps.well"), language))
"""
    said = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert said.startswith("A bomba well desarmou.\nPump well is switched to local")


def locked_out(note):
    rig = Rig(make_site())
    return rig, rig.command("lock", pump="well", by="mei", note=note).text


def test_a_message_is_translated_and_the_users_words_are_not():
    _, text = locked_out("the pump; {thing} has tripped.")
    assert translate(text, "zh-Hant").startswith(
        "抽水機 well 已由 mei via tester 上鎖。備註：「the pump; {thing} has tripped.」。"  # noqa: RUF001
    )
    data = {"name": "The rain hold is over.", "said": [quantities.named("site")]}
    assert translate_all(data, "zh-Hant") == {"name": "The rain hold is over.", "said": ["全站"]}


def test_a_phrase_that_opens_a_sentence_gains_a_capital_and_a_name_does_not():
    assert Message("a", "{thing} is on.", thing=quantities.named("pumps.b")) == "Pump b is on."
    assert Message("a", "{thing} is on.", thing="north") == "north is on."


@pytest.mark.parametrize(
    "stored",
    [
        Message.stored("pump well is locked out by mei"),
        Message.stored("Its key has gone.", "no.such-key", {}),
        Message.stored("Its values were renamed.", "output.tripped", {"machine": "well"}),
        Message.stored("Its values are damaged.", "output.tripped", {"thing": 5}),
    ],
)
def test_text_from_another_version_shows_as_it_was_stored(stored):
    assert translate(stored, "zh-Hant") == stored
    assert stored in translate(sentences(stored, quantities.named("site")), "zh-Hant")


def test_an_older_text_stands_apart_from_the_next():
    old, new = Message.stored("locked by mei (belt)"), Message("a", "It is on.")
    assert sentences(old, new, old) == "locked by mei (belt); It is on."


@pytest.mark.parametrize(
    ("old", "is_raised_again"),
    [
        (Message.stored("less than 9 m3 is left"), True),
        (Message("low", "Worded otherwise: {volume}.", volume="4 m3"), False),
        (Message("low", "Less than {volume} is left.", volume="9 m3"), True),
    ],
)
def test_an_acknowledged_alarm_is_raised_again_for_news_but_not_for_wording(old, is_raised_again):
    frame = Rig(make_site()).engine.frame()
    new = Message("low", "Less than {volume} is left.", volume="4 m3")
    alarms.flag_anew(frame, "allowance", "site", old)
    alarms.acknowledge(frame, "allowance:site", "mei")
    alarms.flag_anew(frame, "allowance", "site", new)
    alarm = frame.state.alarms["allowance:site"]
    assert (alarm.text, alarm.acknowledged_by is None) == (new, is_raised_again)


def test_a_message_keeps_its_translation_in_the_state_the_audit_trail_and_a_copy(tmp_path):
    rig, text = locked_out("換油封")
    chinese = translate(text, "zh-Hant")
    assert chinese != text
    for twin in (copy.deepcopy(text), pickle.loads(pickle.dumps(text))):
        assert translate(twin, "zh-Hant") == chinese

    rig.run(5)
    state = Checkpoint.from_json(rig.disk.checkpoint.to_json()).state
    assert chinese.startswith(translate(state.holds["lock:pumps.well"].text, "zh-Hant"))

    records = Records(tmp_path / "turnout.db", Store())
    records.write(Batch(events=rig.events))
    records.close()
    with reading(tmp_path / "turnout.db") as db:
        (row,) = exports.audit(db, rig.site, "command", 10)
    assert json.loads(json.dumps(row))["text"] == text
    assert translate(row["text"], "zh-Hant") == chinese


@pytest.mark.parametrize(
    ("tag", "language"), [("zh-TW", "zh-Hant"), ("zh", "zh-Hant"), ("en-GB", "en"), ("xx", "en")]
)
def test_a_browser_gets_the_nearest_language(tag, language):
    assert nearest_language(tag) == language


def test_all_that_the_gateway_says_in_the_fault_trials_is_translated():
    said = set()
    for seed in range(12):
        trial = Trial(seed)
        trial.run()
        said |= {event.text for event in trial.rig.events if "planted" not in event.text}
    assert len(said) > 300
    translated = (translate(text, "zh-Hant") for text in said)
    assert [text for text in translated if re.search(r"[a-z]{3}", re.sub(KEPT, "", text))] == []
