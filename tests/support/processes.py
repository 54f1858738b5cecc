"""Real servers and the real command, on loopback and free ports."""

import socket
import subprocess
import sys
import time
from contextlib import contextmanager

from tests.support.needs import program

JUMPMON = [sys.executable, "-m", "monitor"]


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition, what, seconds=90):
    """The first true value of `condition`; a refused connection counts as not yet."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        try:
            if value := condition():
                return value
        except OSError:
            pass
        time.sleep(0.05)
    raise AssertionError(f"timed out waiting for {what}")


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def jumpmon(*arguments, **options):
    """Run the command to its end, capturing its text."""
    command = [*JUMPMON, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, **options)


class Server:
    """A process that listens on `port` inside a `with` block, and can be restarted."""

    def __init__(self, command, port, log):
        self.command, self.port, self.log = [str(part) for part in command], port, log

    def start(self):
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(self.command, stdout=log, stderr=log)
        try:
            wait_for(lambda: self.process.poll() is not None or listening(self.port), self.command)
            assert self.process.poll() is None, self.log.read_text()
        except BaseException:
            self.stop()
            raise
        return self

    def stop(self, *_):
        self.process.terminate()
        try:
            self.process.wait(30)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()

    __enter__ = start
    __exit__ = stop


def mosquitto(folder, *settings):
    """A broker that drops no burst and keeps its queues over a restart."""
    port = free_port()
    lines = [
        f"listener {port} 127.0.0.1",
        "allow_anonymous true",
        "max_queued_messages 0",
        "set_tcp_nodelay true",
        "persistence true",
        f"persistence_location {folder}/",
        "user root",  # ignored unless started as root, whose temporary folders are private
        *settings,
    ]
    config = folder / "mosquitto.conf"
    config.write_text("\n".join(lines) + "\n")
    server = Server([program("mosquitto", "mosquitto"), "-c", config], port, folder / "broker.log")
    server.url = f"mqtt://127.0.0.1:{port}"
    return server


def nats(folder):
    """NATS as an MQTT broker. It repeats a message a second after sending it, not 30."""
    port = free_port()
    config = folder / "nats.conf"
    config.write_text(
        f'server_name: test\nlisten: "127.0.0.1:{free_port()}"\n'
        f'jetstream {{ store_dir: "{folder}" }}\n'
        f'mqtt {{ listen: "127.0.0.1:{port}", ack_wait: "1s" }}\n'
    )
    server = Server(
        [program("nats-server", "nats-server"), "-c", config], port, folder / "nats.log"
    )
    server.url = f"mqtt://127.0.0.1:{port}"
    return server


@contextmanager
def rabbitmq(folder):
    """RabbitMQ with its MQTT plugin alone, and an Erlang port mapper of its own."""
    port, mapper_port = free_port(), free_port()
    program("rabbitmq-server", "rabbitmq-server")  # a wrapper that would change user and folder
    (folder / "plugins").write_text("[rabbitmq_mqtt].")
    (folder / "rabbitmq.conf").write_text(
        f"listeners.tcp = none\nmqtt.listeners.tcp.1 = 127.0.0.1:{port}\n"
        "distribution.listener.interface = 127.0.0.1\n"
    )
    settings = {
        "HOME": folder,
        "ERL_EPMD_PORT": mapper_port,
        "RABBITMQ_NODENAME": "test@localhost",
        "RABBITMQ_DIST_PORT": free_port(),
        "RABBITMQ_CONFIG_FILE": folder / "rabbitmq.conf",
        "RABBITMQ_ENABLED_PLUGINS_FILE": folder / "plugins",
        "RABBITMQ_MNESIA_BASE": folder,
        "RABBITMQ_LOG_BASE": folder,
        "RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS": "+S 1 +sbwt none +sbwtdcpu none +sbwtdio none "
        "-start_epmd false -kernel inet_dist_use_interface {127,0,0,1}",
    }
    mapper = [program("epmd", "erlang-base"), "-address", "127.0.0.1", "-port", mapper_port]
    variables = [f"{name}={value}" for name, value in settings.items()]
    command = ["env", *variables, "/usr/lib/rabbitmq/bin/rabbitmq-server"]
    log = folder / "rabbitmq.log"
    with Server(mapper, mapper_port, log), Server(command, port, log) as server:
        server.url = f"mqtt://127.0.0.1:{port}"
        yield server
