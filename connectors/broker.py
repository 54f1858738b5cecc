"""Where an MQTT broker is and how to log in: shared by the source, the output and the simulator."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

from connectors.access import read_secret, split_url, tls_context
from connectors.errors import InputError

if TYPE_CHECKING:
    from connectors.mqtt_client import Client

_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}
SCHEMES = tuple(_PORTS)


@dataclass(frozen=True, slots=True)
class Broker:
    """Checked on creation. It holds no secret, only the names of variables that do."""

    url: str
    username: str | None = None
    username_env: str | None = None
    password_env: str | None = None
    ca_file: str | None = None
    cert_file: str | None = None
    key_file: str | None = None
    keepalive_seconds: float = 15.0

    def __post_init__(self) -> None:
        parts = split_url(self.url, SCHEMES)
        if parts.query or parts.fragment:
            raise InputError("url must hold no ? or #: the topic is given apart from it")
        if parts.path.strip("/") and parts.scheme.startswith("mqtt"):
            raise InputError("url must end at the port: the topic is given apart from it")
        if parts.scheme in ("mqtt", "ws") and (self.ca_file or self.cert_file):
            raise InputError("certificates need an mqtts:// or wss:// url")
        if self.key_file and not self.cert_file:
            raise InputError("key_file needs a cert_file")
        if self.username and self.username_env:
            raise InputError("give username or username_env, not both")
        if self.password_env and not (self.username or self.username_env):
            raise InputError("password_env needs a username or username_env")

    @classmethod
    def of(cls, config: object) -> Broker:
        """From any table of the config that has `url` and some of the other keys."""
        names = [field.name for field in fields(cls)]
        return cls(**{name: getattr(config, name) for name in names if hasattr(config, name)})

    def client_options(self) -> dict[str, Any]:
        """Arguments for aiomqtt. Reads the secrets and certificates, or raises `InputError`."""
        parts = split_url(self.url, SCHEMES)
        options: dict[str, Any] = {
            "hostname": parts.hostname,
            "port": parts.port or _PORTS[parts.scheme],
            "keepalive": round(self.keepalive_seconds),
            "timeout": self.keepalive_seconds,
            "username": self.username,
        }
        if self.username_env:
            options["username"] = read_secret(self.username_env, "username_env")
        if self.password_env:
            options["password"] = read_secret(self.password_env, "password_env")
        if parts.scheme in ("ws", "wss"):
            options.update(transport="websockets", websocket_path=parts.path or "/mqtt")
        if parts.scheme in ("mqtts", "wss"):
            options["tls_context"] = tls_context(self.ca_file, self.cert_file, self.key_file)
        return options

    def client(self, client_id: str | None = None, **options: Any) -> Client:
        """A client for one `async with`: make a new one for each attempt to connect."""
        from connectors.mqtt_client import Client

        return Client(identifier=client_id, **{**self.client_options(), **options})
