import codecs
import re
from pathlib import Path

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from connectors.errors import InputError
from connectors.sources import SourceConfig
from monitor.cli.check import check
from monitor.config import Config, HttpConfig, LoggingConfig, load_config
from monitor.engine.settings import Market
from monitor.outputs.config import OutputConfig
from monitor.store import RetentionConfig
from tests.support.needs import ROOT
from tests.support.processes import jumpmon

PLAIN = """\
state = "Zürich"  # café
[[source]]
kind = "mqtt"
clock = "feed"
[[market]]
calendar = "24/5"
[[output]]
kind = "jsonl"
path = "out/events.jsonl"
"""
TABLES = {
    "[http]": HttpConfig,
    "[logging]": LoggingConfig,
    "[retention]": RetentionConfig,
    "[[market]]": Market,
    '[[source]]\nkind = "mqtt"': SourceConfig,
    '[[output]]\nkind = "webhook"\nurl_env = "HOOK"': OutputConfig,
    "": Config,
}


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "desk.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


def complaint(path):
    with pytest.raises(InputError) as caught:
        check(path)
    return str(caught.value)


def test_relative_paths_start_from_the_files_folder(saved, tmp_path):
    config = load_config(saved(PLAIN))
    assert config.state == tmp_path / "Zürich"
    assert config.output[0].path == str(tmp_path / "out/events.jsonl")
    assert load_config(saved("")).state == tmp_path / "state"
    assert load_config(saved('state = "~/jumps"')).state == Path.home() / "jumps"
    assert load_config(saved('state = "/srv/jumps"')).state == Path("/srv/jumps")


@pytest.mark.parametrize(
    "data",
    [
        codecs.BOM_UTF8 + PLAIN.encode(),
        PLAIN.replace("\n", "\r\n").encode("utf-16"),
        PLAIN.encode("utf-16-be"),
        PLAIN.replace("\n", "\r").encode(),
        PLAIN.encode("cp1252"),
    ],
    ids=["bom", "notepad", "unmarked utf-16", "old mac", "code page"],
)
def test_however_it_was_saved_it_means_the_same(saved, data):
    assert load_config(saved(data)) == load_config(saved(PLAIN))


def test_a_guessed_code_page_is_announced_when_it_touches_a_value(saved, capsys):
    load_config(saved('# цены\nstate = "x"'.encode("cp1251")))
    assert not capsys.readouterr().err
    load_config(saved('# цены\nstate = "цены"'.encode("cp1251")))
    assert "line 2 was read as Windows-1252" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('stat = "x"', "line 1: unknown key 'stat'; did you mean 'state'?"),
        ('[[sources]]\nkind = "mqtt"', "did you mean 'source'?"),
        ('[[market]]\n[[market]]\ncalender = "24/7"', r"line 3, [[market]] 2: unknown key"),
        ('[[source]]\nkind = "mqt"', "not 'mqt'; did you mean 'mqtt'?"),
        ('[[source]]\ntopic = "a"', "line 1, [[source]] 1: kind is missing"),
        ('[[source]]\nkind = "mqtt"\nqos = true', "line 3, [[source]] 1: qos must be one of 0, 1"),
        ('[[market]]\nmode = "Desk"', "did you mean 'desk'?"),
        ('[[market]]\ncalendar = "XNSY"', "line 2, [[market]] 1: unknown calendar 'XNSY'"),
        ('[[market]]\ninterval = "15 sec"', "line 2, [[market]] 1: interval: '15 sec' is not"),
        ("[[market]]\n\nalpha = 7", "line 3, [[market]] 1: alpha must be above 0 and at most 0.5"),
        ('[[market]]\nalpha = "0.05"', "alpha must be a number, without quotes"),
        ('[[market]]\nsymbols = "IBM"', "symbols must be a list"),
        ("[[market]]\nsymbols = []", "need symbols to watch"),
        ('[[output]]\nkind = "console"\ntypes = ["jumps"]', "did you mean 'jump'?"),
        ('[[output]]\nkind = "console"\nmin_severity = "warn"', "did you mean 'warning'?"),
        ('[source]\nkind = "mqtt"', "double brackets: [[source]]"),
        ('[http]\nstate = "x"', "it belongs at the top of the file"),
        ('calendar = "XNYS"', "it belongs under [[market]]"),
        ('[http]\nlisten = "localhost:99999"', "line 2, [http]: listen must be a host and a port"),
        ('[[source]]\nkind = "mqtt"\n' * 2, "two sources are called 'mqtt'"),
        ('[[output]]\nkind = "jsonl"\npath = "a"\n' * 2, "two outputs write to"),
        ("max_symbols = 0", "line 1: max_symbols must be from 1"),
        ('state = ""', "state must name a folder"),
        ('state = "desk.toml"', "desk.toml is not a folder"),
        ('state = "C:\\Users\\desk"', "Windows path in single quotes"),
        ('state = "C:\\temp"', "Windows path in single quotes"),
        ('[[output]]\nkind = "jsonl"\npath = "C:\\new.jsonl"', "Windows path in single quotes"),
        ("state = “x”", "curly quotes"),
        ("[[market]]\ninterval = 15s", "text needs quotes"),
        ("[[market]]\nalpha = 0,05", "decimal point"),
        ('```toml\nstate = "x"\n```', "remove the ``` lines"),
        ('state = "x"\nstate = "y"', "given twice"),
        ("a = " + "[" * 5000, "nested too deeply"),
        ('[[source]]\nkind = "mqtt"\nurl = "mqtts://h"\nca_file = "no.pem"', "there is no file"),
    ],
    ids=lambda value: value[:40],
)
def test_a_fault_is_named_with_its_place_and_cure(saved, text, expected):
    assert expected in complaint(saved(text))


def test_all_faults_come_at_once_in_line_order(saved):
    message = complaint(saved('[[market]]\ncalendar = "24/8"\nmod = "desk"\n[http]\nlisten = 1'))
    assert re.findall(r"line (\d)", message) == ["2", "3", "5"]


def test_unset_secrets_are_named_by_check_but_do_not_stop_loading(saved, monkeypatch, capsys):
    path = saved('[[output]]\nkind = "webhook"\nurl_env = "DESK_HOOK"\ntoken_env = "DESK_TOKEN"')
    assert load_config(path).output[0].url_env == "DESK_HOOK"
    assert re.findall(r"DESK_\w+", complaint(path)) == ["DESK_HOOK", "DESK_TOKEN"]
    check(path, environment=False)
    monkeypatch.setenv("DESK_HOOK", "http://127.0.0.1:1/hunter2")
    monkeypatch.setenv("DESK_TOKEN", "hunter2")
    check(path)
    assert "hunter2" not in capsys.readouterr().out


@pytest.mark.parametrize(
    "line", ['password = "hunter2"', "password_env = hunter2", 'url = "mqtt://me:hunter2@host"']
)
def test_a_pasted_secret_is_not_repeated(saved, line):
    assert "hunter2" not in complaint(saved(f'[[source]]\nkind = "mqtt"\n{line}'))


def test_valid_but_doubtful_settings_get_a_note(saved, capsys):
    check(saved('[http]\nlisten = "0.0.0.0:1"\n[[market]]\n[[market]]\nsymbols = ["BTC*"]'))
    notes = capsys.readouterr().out
    for expected in ("no [[source]]", "[[market]] 2 is never reached", "open to other machines"):
        assert expected in notes


def test_a_token_needs_no_note_and_each_outputs_filters_are_told(saved, capsys):
    text = """
    http = {listen = "0.0.0.0:1", token_env = "T"}
    output = [
      {kind = "console", min_move_bp = 50, exclude_symbols = ["X*"], quiet_hours = "22:00-07:00"},
      {kind = "slack", url_env = "U"},
    ]
    """
    check(saved(text), environment=False)
    said = capsys.readouterr().out
    assert "0.0.0.0:1, with a token" in said and "other machines" not in said
    assert "all events, from notice up, 50 bp or more, not X*, quiet 22:00-07:00 UTC\n" in said
    assert "slack: jump, move, retraction, market, feed, episode, from warning up\n" in said


BINANCE = '[[source]]\nkind = "binance"\nsymbols = ["BTCUSDT"]\n'


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (BINANCE + '[[market]]\ncalendar = "XNYS"', "BTCUSDT of source binance trades at all"),
        (BINANCE + "[[market]]\nalpha = 0.01", "sets alpha, which desk mode ignores"),
        (BINANCE + '[[market]]\nmode = "textbook"\nfalse_alerts_per_day = 1', "mode ignores"),
        (BINANCE + '[[market]]\nsymbols = ["IBM,SPY", "B*"]', "'IBM,SPY' as one symbol"),
        (BINANCE + '[[market]]\nsymbols = ["B?"]\n[[market]]\nsymbols = ["B*"]', None),
        ('[[source]]\nkind = "simulated"\n[[market]]\nsymbols = ["IBM"]', "SIM-OIL of source"),
        ('[[source]]\nkind = "simulated"\nsymbols = ["A"]\n[[market]]\nsymbols = ["SIM-A"]', None),
    ],
)
def test_a_setting_that_would_silently_do_nothing_gets_a_note(saved, capsys, text, note):
    check(saved(text))
    printed = capsys.readouterr().out
    assert note in printed if note else "  note  " not in printed


VALUES = ["-1", "1e400", "nan", "9" * 30, '""', '"\\u0000"', "[]", "[{}]", "{}", "09:30:00"]
KEYS = [(head, x.name) for head, table in TABLES.items() for x in msgspec.structs.fields(table)]


def test_no_value_of_any_key_ends_in_a_traceback(saved):
    outcomes = set()
    for heading, key in KEYS:
        for value in VALUES:
            try:
                outcomes.add(type(load_config(saved(f"{heading}\n{key} = {value}"))))
            except InputError:
                outcomes.add(InputError)
    assert outcomes == {Config, InputError}


@given(st.integers(0, len(PLAIN)), st.binary(max_size=4))
def test_a_damaged_file_loads_or_is_refused_by_name(tmp_path_factory, position, damage):
    path = tmp_path_factory.mktemp("config") / "damaged.toml"
    path.write_bytes(PLAIN.encode()[:position] + damage + PLAIN.encode()[position + 1 :])
    try:
        assert isinstance(load_config(path), Config)
    except InputError as error:
        assert "damaged.toml" in str(error)


def test_the_shipped_config_is_valid_with_its_examples_switched_on(saved):
    shipped = (ROOT / "config.toml").read_text()
    assert [source.kind for source in load_config(ROOT / "config.toml").source] == ["simulated"]
    config = load_config(saved(re.sub(r"(?m)^# (\[\[|\w+ = )", r"\1", shipped)))
    assert [source.kind for source in config.source] == ["simulated", "mqtt", "coinbase"]
    assert config.output[-1].kind == "slack"


def test_the_manual_names_every_key():
    manual = (ROOT / "docs/configuration.md").read_text()
    own = [key for heading, key in KEYS if "kind" not in heading]  # the rest have their own pages
    assert [key for key in own if not re.search(rf"`\[*{key}\b", manual)] == []


def test_the_command_exits_with_two_and_no_traceback(saved):
    result = jumpmon("check", "--config", saved("stat = 1"))
    assert (result.returncode, result.stdout) == (2, "")
    assert result.stderr.endswith("did you mean 'state'?\n")
    assert "cannot read the config" in complaint(Path("absent.toml"))
