import copy
import json
import re
import shlex
import subprocess
import sys

import jsonschema
import paho.mqtt.client as mqtt
import paho.mqtt.publish
import pytest
import yaml

from monitor.config import configured_state, load_config
from tests.deploy.stack import DASHBOARDS, DEPLOY, shipped_broker
from tests.support.needs import ROOT, missing, program
from tests.support.processes import jumpmon, wait_for

COMPOSE = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
RULES = yaml.safe_load((DEPLOY / "prometheus/rules.yml").read_text())
ALERTS = {rule["alert"] for group in RULES["groups"] for rule in group["rules"]}


@pytest.fixture(scope="module")
def schema():
    path = ROOT / ".grafana_cache/dashboard.schema.json"
    if not path.exists():
        missing("needs Grafana's schema: run `sh tests/deploy/schema/generate.sh` (Node.js, npm)")
    return jsonschema.Draft7Validator(json.loads(path.read_text()))


@pytest.mark.parametrize("name", ["desk", "symbol", "operations"])
def test_a_dashboard_passes_grafana_s_schema(schema, name):
    schema.validate(DASHBOARDS[name])


@pytest.mark.parametrize(
    "spoil",
    [
        lambda panel: panel.update(type="graph"),
        lambda panel: panel["options"].update(colorMode="loud"),
        lambda panel: panel["fieldConfig"]["defaults"].update(units="s"),
        lambda panel: panel["gridPos"].pop("w"),
    ],
)
def test_the_schema_refuses_a_spoilt_panel(schema, spoil):
    board = copy.deepcopy(DASHBOARDS["desk"])
    spoil(board["panels"][0])
    assert not schema.is_valid(board)


def test_the_schema_is_that_of_the_shipped_grafana():
    package = json.loads((ROOT / "tests/deploy/schema/package.json").read_text())
    version = package["dependencies"]["@grafana/schema"]
    assert COMPOSE["grafana"]["image"] == f"grafana/grafana:{version}"


def test_the_dashboards_are_what_their_script_builds(tmp_path):
    subprocess.run([sys.executable, DEPLOY / "grafana/build.py", tmp_path], check=True)
    assert {path.stem: json.loads(path.read_text()) for path in tmp_path.iterdir()} == DASHBOARDS


def test_the_rules_pass_their_cases():
    cases = DEPLOY / "prometheus/rules.test.yml"
    command = [program("promtool", "prometheus"), "test", "rules", cases]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


def test_every_alert_has_a_firing_case_a_quiet_case_and_advice():
    tests = yaml.safe_load((DEPLOY / "prometheus/rules.test.yml").read_text())["tests"]
    cases = [case for test in tests for case in test["alert_rule_test"]]
    assert {case["alertname"] for case in cases if "exp_alerts" in case} == ALERTS
    assert {case["alertname"] for case in cases if "exp_alerts" not in case} == ALERTS
    manual = (ROOT / "docs/operations.md").read_text()
    assert set(re.findall(r"^\| `([A-Z][a-z]\w+)` \|", manual, re.MULTILINE)) == ALERTS


def test_compose_publishes_on_loopback_mounts_real_files_and_has_no_password():
    for service in COMPOSE.values():
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
        mounted = [volume.partition(":")[0] for volume in service.get("volumes", [])]
        assert all((DEPLOY / path).exists() for path in mounted if path.startswith("."))
    password = COMPOSE["grafana"]["environment"]["GF_SECURITY_ADMIN_PASSWORD"]
    assert password.startswith("${GRAFANA_PASSWORD:?")


def test_the_image_copies_files_that_exist_and_does_not_run_as_root():
    dockerfile = (DEPLOY / "Dockerfile").read_text()
    allowed = (DEPLOY / "Dockerfile.dockerignore").read_text().split()
    for sources in re.findall(r"^COPY (?!--from)(.*) \S+$", dockerfile, re.MULTILINE):
        for source in sources.split():
            assert (ROOT / source).exists()
            assert f"!{source}" in allowed
    assert int(re.findall(r"^USER (\d+)$", dockerfile, re.MULTILINE)[-1]) > 0


def test_the_demo_s_symbols_trade_at_any_hour(tmp_path):
    words = shlex.split(COMPOSE["simulator"]["command"])
    assert words[:4] == ["simulate", "--mqtt", "mqtt://mosquitto:1883", "--live"]
    result = jumpmon("simulate", *words[4:], "--trades", 2000, "--out", tmp_path / "demo.csv")
    assert result.returncode == 0, result.stderr
    symbol = (tmp_path / "demo.csv").read_text().splitlines()[1].split(",")[1].strip('"')
    markets = load_config(DEPLOY / "jumpmon.toml").market
    assert next(market for market in markets if market.matches(symbol)).calendar == "24/7"


def test_the_broker_drops_nothing_of_a_burst(tmp_path):
    """With its defaults, Mosquitto keeps 1,000 messages for a client that is not reading."""
    received, subscribed = [], []
    client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, "reader", clean_session=False)
    client.on_message = lambda _, __, message: received.append(int(message.payload))
    client.on_subscribe = lambda *_: subscribed.append(True)
    with shipped_broker(tmp_path) as broker:
        client.connect("127.0.0.1", broker.port)
        client.subscribe("trades/#", qos=1)
        wait_for(lambda: client.loop(0.05) or subscribed, "the subscription")
        burst = [("trades/burst", number, 1) for number in range(5000)]
        paho.mqtt.publish.multiple(burst, "127.0.0.1", broker.port)
        client.loop_start()
        try:
            wait_for(lambda: len(received) == len(burst), "the whole burst")
        finally:
            client.disconnect()
            client.loop_stop()
    assert received == list(range(5000))


def test_systemd_accepts_the_unit(tmp_path):
    unit = (DEPLOY / "jumpmon.service").read_text()
    (tmp_path / "jumpmon.service").write_text(unit.replace("/opt/jumpmon/bin/jumpmon", "/bin/true"))
    command = [program("systemd-analyze", "systemd"), "verify", tmp_path / "jumpmon.service"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0 and "jumpmon.service" not in result.stderr, result.stderr


def test_history_looks_where_the_unit_writes(tmp_path):
    unit = (DEPLOY / "jumpmon.service").read_text()
    (step,) = re.findall(
        r"^(sed .*) > /etc/jumpmon/", (ROOT / "docs/operations.md").read_text(), re.M
    )
    (tmp_path / "config.toml").write_bytes(subprocess.check_output(shlex.split(step), cwd=ROOT))
    assert "--state" not in unit and "StateDirectory=jumpmon\n" in unit
    assert str(configured_state(tmp_path / "config.toml")) == "/var/lib/jumpmon/state"


def test_compose_passes_secrets_that_git_and_the_image_leave_out():
    assert COMPOSE["jumpmon"]["env_file"] == [{"path": "./secrets.env", "required": False}]
    assert "secrets.env" in (DEPLOY / ".gitignore").read_text().split()
    assert "!deploy" not in (DEPLOY / "Dockerfile.dockerignore").read_text().split()
