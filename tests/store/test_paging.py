import shutil

from structlog.testing import capture_logs

from monitor.store import Store
from monitor.store.paging_file import FILE_NAME
from monitor.times import HOUR_NS
from tests.support.needs import ROOT


def test_version_1_opens_whole(tmp_path):
    shutil.unpack_archive(ROOT / "tests/formats/paging-1.zip", tmp_path)
    with Store(tmp_path, write=True) as store:
        ((*failure, entry),), (mute,) = store.paging.undelivered(), store.paging.mutes()
        assert store.paging.acknowledged(["j1", "j2"]) == {"j1"}
    assert failure == ["slack", "HTTP 401 Unauthorized", 1, False]
    assert (entry.sequence, entry.event.return_bp, entry.raised_ns, entry.due_ns) == (7, -800, 5, 4)
    assert (mute.pattern, mute.end_ns - mute.start_ns) == ("BTC*", HOUR_NS)


def test_a_released_folder_reads_as_empty_and_can_be_muted(tmp_path):
    shutil.unpack_archive(ROOT / "tests/formats/version-1.zip", tmp_path)
    with Store(tmp_path) as store:
        assert store.paging.undelivered() == store.paging.mutes() == []
        assert not (tmp_path / FILE_NAME).exists()
        assert [store.paging.mute("*", HOUR_NS)] == store.paging.active_mutes()


def test_a_damaged_file_is_named_and_kept(tmp_path):
    (tmp_path / FILE_NAME).write_bytes(b"rubbish" * 1000)
    with capture_logs() as logs, Store(tmp_path, write=True) as store:
        assert store.paging.mutes() == []
    (kept,) = tmp_path.glob("*.damaged")
    assert kept.read_bytes() == b"rubbish" * 1000 and logs[0]["file"] == str(kept)
