"""Quotes keep their spread through Kafka, so a pulled bid pages nobody there either."""

from monitor.cluster.kafka.forward import forward_files
from monitor.cluster.kafka.topics import open_topics
from monitor.cluster.messages import decode_steps
from monitor.engine import Market
from monitor.replay.request import Request
from monitor.runtime.driver import Finish
from tests.cluster.kafka import Tail
from tests.cluster.test_kafka import results_of
from tests.engine.tapes import pages
from tests.service.test_quotes import quotes
from tests.support.processes import wait_for


def test_forwarded_quotes_keep_their_spread(kafka, tmp_path):
    topics = open_topics(kafka.url, 1, "test")
    quotes().to_csv(path := tmp_path / "quotes.csv", index=False)
    forward_files(topics, Request(files=[path]))
    with Tail(topics, topics.trades, 1) as tail:
        wait_for(lambda: any(decode_steps(x.value()) == [Finish()] for x in tail()), "the end")
        results = results_of(tail(), Market(calendar="FX"))
    assert [round(page.return_bp, -1) for page in pages(results) if page.type == "jump"] == [80]
