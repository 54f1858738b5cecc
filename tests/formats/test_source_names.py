"""The first list of sources, with the journal's records of a rename and of a `feed` event."""

import shutil
from pathlib import Path

from connectors.sources import SourceConfig
from monitor.store import Rename, read_journal
from monitor.store.source_names import SourceNames


def test_they_still_open(tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("sources-1.zip"), tmp_path)
    names = SourceNames(tmp_path, [SourceConfig(kind="mqtt", name="new")], ())
    assert (names.renamed, names.client_id("new")) == ({"new": "mqtt"}, "jumpmon-012345678914943")
    _, rename, announced = read_journal(tmp_path)
    assert (rename, announced.event.state) == (Rename("old", "mqtt"), "silent")
