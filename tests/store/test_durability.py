"""What a power cut or a crash leaves of the state folder."""

import os
import stat
from contextlib import closing
from pathlib import Path

import pytest

from monitor.engine import Market
from monitor.service.monitor import Monitor
from monitor.store import Store, Trades, read_journal
from monitor.store.database import connect
from tests.service.harness import feed, make_config, tape, until


class PowerCut:
    """A disk that keeps only what POSIX promises: the synced bytes, under the synced names."""

    def __init__(self, folder, monkeypatch):
        self.folder, self.names, self.lengths = folder, {}, {}
        self.torn = []  # checkpoints that bore their name before their bytes were safe
        monkeypatch.setattr(os, "fsync", self.fsync)

    def fsync(self, descriptor):
        for path in (*self.folder.glob("*.base"), *self.folder.glob("*.checkpoint")):
            if self.lengths.get(path.stat().st_ino) != path.stat().st_size:
                self.torn.append(path.name)
        synced = os.fstat(descriptor)
        if stat.S_ISREG(synced.st_mode):
            self.lengths[synced.st_ino] = synced.st_size
        elif os.path.samestat(synced, self.folder.stat()):
            self.names = {entry.name: entry.inode() for entry in os.scandir(self.folder)}

    def leaves(self, state):
        """A state folder with what would be left of the journal's."""
        (state / "journal").mkdir(parents=True, exist_ok=True)
        for path in map(Path, os.scandir(self.folder)):
            if path.name in self.names:
                kept = path.read_bytes()[: self.lengths.get(self.names[path.name], 0)]
                (state / "journal" / path.name).write_bytes(kept)
        return state


def trades_recovered(state):
    with Store(state, write=True) as store:
        return sum(count.received for count in store.load_engine([Market()]).counts().values())


def trades_journalled(state):
    return sum(len(record.batch) for record in read_journal(state) if isinstance(record, Trades))


def test_a_saved_engine_survives_a_power_cut(tmp_path, monkeypatch):
    with Store(tmp_path / "state", write=True) as store:
        cut = PowerCut(store.journal_folder, monkeypatch)
        store.load_engine([Market()]).process(tape(1)[0])
        store.save_engine()
    assert cut.torn == []
    assert trades_recovered(cut.leaves(tmp_path / "after")) == 100


@pytest.mark.usefixtures("idle_sources")
async def test_a_live_checkpoint_and_the_journal_survive_a_power_cut(tmp_path, monkeypatch):
    config, after = make_config(tmp_path), tmp_path / "after"
    cut = PowerCut(config.state / "journal", monkeypatch)
    async with Monitor(config) as monitor:
        await feed(monitor, tape(1)[:2])
        await monitor.maintenance.checkpoint()
        assert trades_journalled(cut.leaves(after)) == 200
        await feed(monitor, tape(1)[2:3])
        await until(lambda: trades_journalled(cut.leaves(after)) == 300, "the journal's sync", 20)
    assert cut.torn == []
    (after / "journal" / "0000000001.journal").unlink()  # so that only the checkpoint has these
    assert trades_recovered(after) == 300


def test_the_database_syncs_each_commit(tmp_path):
    # SQLite's own calls cannot be watched. Its manual says that in WAL mode a commit survives a
    # power cut only from FULL, which is 2, upwards.
    with closing(connect(tmp_path, write=True)) as database:
        assert database.execute("PRAGMA synchronous").fetchone()[0] >= 2


def test_an_unfinished_checkpoint_is_removed_by_a_writer_only(tmp_path):
    Store(tmp_path, write=True).close()
    draft = tmp_path / "journal" / "0000000002.draft"
    draft.write_bytes(b"half a checkpoint")
    Store(tmp_path).close()  # beside a running monitor, it may still be being written
    assert draft.exists()
    Store(tmp_path, write=True).close()
    assert not draft.exists()
