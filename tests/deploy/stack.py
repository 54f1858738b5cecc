"""The shipped configs, run by the real programs with every address moved to loopback."""

import json
import math
import re
import threading
import urllib.parse
import urllib.request
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from tests.support.needs import ROOT, program
from tests.support.processes import Server, free_port, wait_for

DEPLOY = ROOT / "deploy"
DASHBOARDS = {
    path.stem: json.loads(path.read_text()) for path in DEPLOY.glob("grafana/dashboards/*.json")
}
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))
CLUSTER_QUERIES = [  # tests/cluster asks these
    target["expr"]
    for panel in DASHBOARDS["operations"]["panels"]
    for target in panel["targets"]
    if panel["title"].startswith("Cluster")
]


def get(port, path, **query):
    url = f"http://127.0.0.1:{port}{path}?{urllib.parse.urlencode(query)}"
    with _DIRECT.open(url, timeout=60) as response:
        return response.read().decode()


def shipped(name, folder, substitutes):
    """A copy of a file in deploy/, which then names no host but loopback."""
    text = (DEPLOY / name).read_text()
    for old, new in substitutes.items():
        assert old in text
        text = text.replace(old, new)
    assert set(re.findall(r"([\w.-]+):\d{4,5}\b", text)) <= {"127.0.0.1"}
    path = folder / name.rpartition("/")[2]
    path.write_text(text)
    return path


def shipped_broker(folder):
    port = free_port()
    substitutes = {
        "listener 1883 mosquitto": f"listener {port} 127.0.0.1",
        "/mosquitto/data/": f"{folder}/\nuser root",  # a root's temporary folders are private
    }
    config = shipped("mosquitto.conf", folder, substitutes)
    return Server([program("mosquitto", "mosquitto"), "-c", config], port, folder / "broker.log")


def prometheus(folder, config):
    port = free_port()
    command = [
        program("prometheus", "prometheus"),
        f"--config.file={config}",
        f"--storage.tsdb.path={folder / 'data'}",
        "--storage.tsdb.retention.size=20GB",
        f"--web.listen-address=127.0.0.1:{port}",
    ]
    return Server(command, port, folder / "prometheus.log")


def alertmanager(folder, receiver_port):
    port = free_port()
    config = shipped("prometheus/alertmanager.yml", folder, {":9099": f":{receiver_port}"})
    command = [
        program("prometheus-alertmanager", "prometheus-alertmanager"),
        f"--config.file={config}",
        f"--storage.path={folder / 'alertmanager'}",
        "--cluster.listen-address=",
        f"--web.listen-address=127.0.0.1:{port}",
    ]
    return Server(command, port, folder / "alertmanager.log")


@contextmanager
def webhook():
    """A receiver's port, and the alerts that Alertmanager has posted to it."""
    alerts = []

    class Receiver(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            alerts.extend(json.loads(body)["alerts"])
            self.send_response(200)
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Receiver) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield server.server_port, alerts
        finally:
            server.shutdown()


def query(port, expression, **when):
    path = "/api/v1/query_range" if "step" in when else "/api/v1/query"
    return json.loads(get(port, path, query=expression, **when))["data"]["result"]


def empty_queries(port, source, symbol, start, end):
    """Each dashboard query that gives no number, asked as Grafana would over this time range."""
    wait_for(lambda: get(port, "/-/ready"), "Prometheus")
    seconds = math.ceil(end - start)
    values = {
        "$__rate_interval": "1m",
        "$__range_s": str(seconds),
        "$__range": f"{seconds}s",
        "$source": source,
        "$symbol": symbol,
    }
    span = {"start": start, "end": end, "step": 15 if seconds > 600 else 1}

    def filled(text):
        return re.sub(r"\$\w+", lambda name: values[name[0]], text)

    def answers(target):
        when = {"time": end} if target.get("instant") else span
        series = query(port, filled(target["expr"]), **when)
        points = [point for each in series for point in each.get("values", [each.get("value")])]
        return any(math.isfinite(float(value)) for _, value in points)

    def offers_its_value(variable):
        selector, label = re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"]).groups()
        found = get(port, f"/api/v1/label/{label}/values", **{"match[]": filled(selector)})
        return values[f"${label}"] in json.loads(found)["data"]

    empty = []
    for board in DASHBOARDS.values():
        targets = [target for panel in board["panels"] for target in panel["targets"]]
        targets = [each for each in targets if each["expr"] not in CLUSTER_QUERIES]
        empty += [
            each["expr"] for each in targets + board["annotations"]["list"] if not answers(each)
        ]
        choosers = [each for each in board["templating"]["list"] if each["type"] == "query"]
        empty += [each["query"] for each in choosers if not offers_its_value(each)]
    return empty
