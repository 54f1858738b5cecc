import asyncio
import gc
import subprocess

import pytest

from connectors import websocket
from tests.support.needs import program


@pytest.fixture(autouse=True)
def quick_retries_on_loopback_only(monkeypatch):
    monkeypatch.setattr(websocket, "RETRY_SECONDS", (0.01, 0.02))
    real_connect = websocket.connect

    def connect(address, **options):
        assert address.startswith(("ws://127.0.0.1:", "wss://127.0.0.1:")), "not a test server"
        return real_connect(address, **options)

    monkeypatch.setattr(websocket, "connect", connect)


@pytest.fixture
def keys_in_environment(monkeypatch):
    values = {
        "APCA_API_KEY_ID": "made-up-key-id",
        "APCA_API_SECRET_KEY": "made-up-secret",
        "MASSIVE_API_KEY": "made-up-massive-key",
    }
    for name, value in values.items():
        monkeypatch.setenv(name, value)


@pytest.fixture
async def tidy():
    """Fails a test that leaves a task running, or an error for asyncio to print."""
    errors = []
    asyncio.get_running_loop().set_exception_handler(lambda _, context: errors.append(context))
    yield
    await asyncio.sleep(0.01)
    gc.collect(1)
    assert errors == []
    assert asyncio.all_tasks() == {asyncio.current_task()}


@pytest.fixture(scope="session")
def certificates(tmp_path_factory):
    """Self-signed `<name>.crt` and `<name>.key` for 127.0.0.1."""
    folder = tmp_path_factory.mktemp("certificates")
    for name in ("server", "client", "stranger"):
        options = (
            "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 "
            f"-keyout {name}.key -out {name}.crt -subj /CN={name} "
            "-addext subjectAltName=IP:127.0.0.1"
        )
        command = [program("openssl", "openssl"), *options.split()]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return folder
