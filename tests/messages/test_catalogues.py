import json
import re

from tests.faults.trial import Trial
from turnout.gateway.console.app import STATIC
from turnout.gateway.language import translate

# Names in the trials' sites, units, and what the trials themselves say.
KEPT = r"[a-z-]+:[a-z_.]+|[a-z]+\.[a-z_]+|mm|kPa|min|disk full|retained|tester|cabinet|radio"
KEPT += r"|head|middle|tail|upper|lower|main|relays|starters|sky|probes"


def test_a_sentence_is_translated_and_its_names_are_not():
    text = "pump: use the pump: level 8 mm is below 10 mm; needs 1,096 m3 for the day; "
    text += "canal level is serving gate"
    assert translate(text, "zh-Hant") == (
        "pump：抽取地下水：水位 8 mm，低於 10 mm；當日需水 1,096 m3；渠道 level 正供水給 gate"  # noqa: RUF001
    )
    assert "(a; b)" in translate("pump well is locked out by mei (a; b)", "zh-Hant")
    refusal = 'there is no plot "nort"; did you mean "north"?'
    assert translate(refusal, "zh-Hant") == "沒有名為「nort」的田區；是否是指「north」？"  # noqa: RUF001
    assert translate("a; " * 600, "zh-Hant") == "a; " * 600
    assert translate("words of {no} phrase", "zh-Hant") == "words of {no} phrase"


def test_all_that_the_gateway_says_in_the_fault_trials_is_translated():
    said = set()
    for seed in range(12):
        trial = Trial(seed)
        trial.run()
        said |= {event.text for event in trial.rig.events if "planted" not in event.text}
    assert len(said) > 300
    translated = (translate(text, "zh-Hant") for text in said)
    assert [text for text in translated if re.search(r"[a-z]{3}", re.sub(KEPT, "", text))] == []


def test_every_word_on_the_pages_is_translated():
    catalogue = (STATIC / "zh-Hant.js").read_text(encoding="utf-8")
    keys = re.findall(r'^  ("[^"]+"|\w+):', catalogue, re.MULTILINE)
    known = {json.loads(key) if key.startswith('"') else key for key in keys}
    pages = "".join(path.read_text(encoding="utf-8") for path in STATIC.glob("*.js"))
    used = set(re.findall(r'\bt\(\s*"([^"]+)"', pages))
    assert len(used) > 100
    assert used - known == set()
