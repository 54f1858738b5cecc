"""What each release stored still opens, whole."""

import json
import shutil
from pathlib import Path

import pytest

from monitor.store import Settings, Store, Trades, read_journal
from tests.formats.make import MARKETS
from tests.service.harness import as_dicts


@pytest.mark.parametrize("version", ["version-1", "version-2"])
def test_a_released_state_folder_opens_whole(version, tmp_path):
    stem = Path(__file__).parent / version
    shutil.unpack_archive(stem.with_suffix(".zip"), tmp_path)
    expected = json.loads(stem.with_suffix(".json").read_text())
    records = [record for record in read_journal(tmp_path) if isinstance(record, Trades)]
    assert sum(len(record.batch) for record in records) == 2940
    with Store(tmp_path, write=True) as store:
        for stored, then in zip(as_dicts(store.events()), expected["events"], strict=True):
            assert stored.items() >= then.items()
        for (_, day), (day_id, points, total) in zip(store.days(), expected["days"], strict=True):
            assert (day.id, len(day.prices), day.prices.sum()) == (
                day_id,
                points,
                pytest.approx(total),
            )
        engine = store.recover(Settings(MARKETS)).engine
    assert not list(tmp_path.rglob("*.damaged"))
    found = {s.symbol: [s.trades, s.price, s.volatility] for s in engine.status()}
    assert found == {name: pytest.approx(values) for name, values in expected["symbols"].items()}
