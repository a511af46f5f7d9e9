"""A version 3 database, from a real gateway killed during a fill. Never write it anew."""

import json
import shutil
from pathlib import Path

from tests.compatibility.results import paths
from tests.support.programs import query
from turnout.config.schema.site import Store
from turnout.gateway.store import exports
from turnout.gateway.store.database import Records
from turnout.gateway.store.read_only import reading
from turnout.messages.catalogues import translate


def test_version_3_opens_whole_and_its_texts_can_still_be_translated(tmp_path):
    folder = shutil.copytree(Path(__file__).with_name("version-3"), tmp_path / "data")
    ((stored,),) = query(folder, "SELECT json FROM state WHERE name = 'control'")
    records = Records(folder / "turnout.db", Store())
    memory = records.remember()
    records.close()
    assert set(paths(json.loads(stored))) <= set(paths(json.loads(memory.checkpoint.to_json())))

    state = memory.checkpoint.state
    assert state.jobs["north"].phase == "running"
    lock = state.holds["lock:pumps.well"].text
    assert lock == 'Pump well is locked out by mei via root. The note says "換油封".'
    with reading(folder / "turnout.db") as db:
        trail = [row["text"] for row in exports.audit(db, memory.site, None, 100)]
    texts = [lock, state.alarms["sensor:points.sensors.well"].text, *trail]
    assert len(trail) >= 4
    assert [text for text in texts if translate(text, "zh-Hant") == text] == []
