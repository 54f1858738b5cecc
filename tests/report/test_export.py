import csv
import io

import pandas as pd
import pytest
from msgspec.structs import replace

from connectors.errors import InputError
from monitor.events import Jump
from monitor.outputs.export import export_days, export_events, write_csv

READERS = {
    "csv": lambda path: pd.read_csv(path, parse_dates=["time"]),
    "parquet": pd.read_parquet,
}


@pytest.mark.parametrize("ending", ["csv", "csv.gz", "parquet"])
def test_pandas_reads_back_the_same_numbers_and_instants(three_days, tmp_path, ending):
    events, days = three_days
    sessions = [session for session, _ in days]
    read = READERS[ending.removesuffix(".gz")]
    assert export_events([*events, *sessions], tmp_path / f"e.{ending}") == len(events)
    table = read(tmp_path / f"e.{ending}").query("type == 'jump'")
    jumps = [event for event in events if isinstance(event, Jump)]
    assert table.return_bp.tolist() == pytest.approx([x.return_bp for x in jumps], rel=1e-12)
    assert len(jumps) >= 6
    assert table.time.tolist() == [pd.Timestamp(jump.time) for jump in jumps]

    sessions[0] = replace(sessions[0], tests={"finite_activity": {"reason": "too thin"}})
    export_days(sessions, tmp_path / f"d.{ending}")
    table = read(tmp_path / f"d.{ending}")
    assert table.session.tolist() == ["2025-03-03", "2025-03-04", "2025-03-05"]
    assert table.jumps.tolist() == ["present"] * 3
    variances = [session.measures["realized_variance"] for session in sessions]
    assert table["measures.realized_variance"].tolist() == pytest.approx(variances, rel=1e-9)
    assert table["tests.finite_activity.z"].isna().tolist() == [True, False, False]
    assert table["tests.finite_activity.reason"][0] == "too thin"


@pytest.mark.parametrize("ending", READERS)
def test_an_empty_export_keeps_its_columns(tmp_path, ending):
    export_events([], tmp_path / f"e.{ending}")
    export_days([], tmp_path / f"d.{ending}")
    assert "return_bp" in READERS[ending](tmp_path / f"e.{ending}")
    assert "brownian" in READERS[ending](tmp_path / f"d.{ending}")


@pytest.mark.parametrize("text", ["=1+1", "+1", "-A1", "@SUM(A1)", " =1", "\t=1", "\r=1"])
def test_text_cannot_become_a_formula_but_numbers_stay_numbers(text):
    stream = io.StringIO()
    write_csv([{"symbol": text, "return_bp": -41.2}], stream)
    _, (symbol, number) = csv.reader(io.StringIO(stream.getvalue()))
    assert (symbol[0], number) == ("'", "-41.2")


def test_a_failed_export_leaves_the_old_file(tmp_path):
    def failing():
        raise InputError("a stored day is damaged")
        yield

    path = tmp_path / "events.csv"
    path.write_text("yesterday")
    with pytest.raises(InputError, match="damaged"):
        export_events(failing(), path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["yesterday"]
    with pytest.raises(InputError, match=r"must end in one of \.csv"):
        export_events([], tmp_path / "events.xlsx")
