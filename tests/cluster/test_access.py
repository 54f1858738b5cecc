"""Kafka addresses, logins and their errors."""

import pytest

from connectors.errors import InputError, OperationalError
from connectors.kafka import Kafka
from monitor.cluster import extras
from monitor.cluster.kafka.topics import open_topics
from tests.cluster.kafka import tansu

SECRET = "hunter2-secret"


@pytest.fixture
def login(monkeypatch):
    monkeypatch.setenv("JUMPMON_KAFKA_USERNAME", "desk")
    monkeypatch.setenv("JUMPMON_KAFKA_PASSWORD", SECRET)


def test_an_address_and_the_environment_make_the_settings(login):
    kafka = Kafka.at("kafkas://one.invalid:9093,two.invalid:9093/equities")
    assert kafka.prefix == "equities"
    assert kafka.settings == {
        "bootstrap.servers": "one.invalid:9093,two.invalid:9093",
        "security.protocol": "sasl_ssl",
        "sasl.mechanism": "SCRAM-SHA-512",
        "sasl.username": "desk",
        "sasl.password": SECRET,
    }
    assert SECRET not in repr(kafka) + kafka.words(f"bad password {SECRET}")


@pytest.mark.parametrize(
    ("url", "variables", "message"),
    [
        ("127.0.0.1:9092", {}, "must look like"),
        ("kafka://127.0.0.1:9092/a/b", {}, "must look like"),
        ("kafka://127.0.0.1:9092,", {}, "must look like"),
        (f"kafka://desk:{SECRET}@127.0.0.1:9092", {}, "no credentials"),
        ("kafka://one.invalid:9092", {"MECHANISM": "plain"}, "in the clear"),
        ("kafka://127.0.0.1:9092", {"MECHANISM": "other"}, "must be one of"),
        ("kafka://127.0.0.1:9092", {"PASSWORD": ""}, "JUMPMON_KAFKA_PASSWORD"),
        ("kafka://127.0.0.1:9092", {"CA_FILE": "ca.pem"}, "need a kafkas://"),
        ("kafkas://127.0.0.1:9092", {"CA_FILE": "absent.pem"}, "no file absent.pem"),
    ],
)
def test_bad_settings(login, monkeypatch, url, variables, message):
    for name, value in variables.items():
        monkeypatch.setenv(f"JUMPMON_KAFKA_{name}", value)
    with pytest.raises(InputError, match=message) as caught:
        Kafka.at(url)
    assert SECRET not in str(caught.value)


def test_a_refused_login_is_named(login, monkeypatch, tmp_path, capfd):
    monkeypatch.setattr("connectors.kafka.WAIT_SECONDS", 2)
    with (
        tansu(tmp_path, "--authentication") as server,
        pytest.raises(OperationalError, match=r"cannot use Kafka.*(SASL|AUTH)") as caught,
    ):
        open_topics(server.url, None, "worker")
    assert SECRET not in str(caught.value) + "".join(capfd.readouterr())


def test_the_partition_count_is_fixed(kafka):
    assert open_topics(kafka.url, 3, "worker").partitions == 3
    assert open_topics(kafka.url, None, "worker").partitions == 3
    with pytest.raises(InputError, match="already has 3 partitions"):
        open_topics(kafka.url, 5, "worker")


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setattr(extras, "find_spec", lambda _: None)
    with pytest.raises(InputError, match=r"jumpmon worker needs .*\.\[kafka\]"):
        open_topics("kafka://127.0.0.1:9092", None, "worker")


def test_the_first_start_waits_for_its_new_topics(kafka, monkeypatch):
    from confluent_kafka.admin import AdminClient

    list_topics, answers = AdminClient.list_topics, []

    def slow_to_hear(admin, **options):
        answers.append(list_topics(admin, **options))
        return answers[0] if len(answers) < 4 else answers[-1]

    monkeypatch.setattr(AdminClient, "list_topics", slow_to_hear)
    assert open_topics(kafka.url, 3, "test").partitions == 3
