"""Addresses, certificates and secrets, for any network peer.

No message here repeats a URL or a variable's value: either could hold a secret.
"""

from __future__ import annotations

import ipaddress
import os
import re
import ssl
from collections.abc import Iterable
from pathlib import Path
from urllib.parse import SplitResult, urlsplit

from connectors.errors import InputError

_QUOTED_LENGTH = 300


def split_url(url: str, schemes: tuple[str, ...]) -> SplitResult:
    """The parts of a URL that has one of `schemes`, a host, and no credentials."""
    wanted = "url must look like " + " or ".join(f"{scheme}://host:port" for scheme in schemes)
    try:
        parts = urlsplit(url)
        usable = parts.scheme in schemes and parts.hostname and parts.port != 0
        (parts.hostname or "").encode("idna")
    except ValueError:
        raise InputError(wanted) from None
    if "@" in url:
        raise InputError("url must hold no credentials: they are read from the environment")
    if not usable or not url.isprintable() or " " in url:
        raise InputError(wanted)
    return parts


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def read_secret(variable: str, key: str) -> str:
    """The value of the environment variable that the config's `key` names."""
    if value := os.environ.get(variable, "").strip("\r\n"):
        return value
    # People paste the secret itself here, so repeat only what reads as a variable's name.
    if re.fullmatch(r"[A-Z][A-Z0-9]*(_[A-Z0-9]+)+|[A-Z]{1,12}", variable):
        raise InputError(f"the environment variable {variable} ({key}) is not set")
    raise InputError(f"{key} must be the name of an environment variable that is set")


def tls_context(ca_file: str | None, cert_file: str | None, key_file: str | None) -> ssl.SSLContext:
    """Verifies the peer and its name, against `ca_file` or else the system's authorities."""
    for key, path in (("ca_file", ca_file), ("cert_file", cert_file), ("key_file", key_file)):
        if path and not Path(path).is_file():
            raise InputError(f"{key}: there is no file {path}")
    try:
        context = ssl.create_default_context(cafile=ca_file or None)
    except OSError as error:
        raise InputError(f"ca_file: cannot load certificates from {ca_file}: {error}") from None
    if cert_file:
        try:
            # Without a password, OpenSSL would prompt for one and hang a service.
            context.load_cert_chain(cert_file, key_file or None, password="")
        except OSError as error:
            raise InputError(
                f"cert_file and key_file must be a PEM certificate and its unencrypted key: {error}"
            ) from None
    return context


def quotable(text: object, secrets: Iterable[str] = ()) -> str:
    """A peer's words, fit for a log: short, printable, and without any secret they echo."""
    words = str(text)
    for secret in sorted(secrets, key=len, reverse=True):
        words = words.replace(secret, "[secret]")
    words = words[:_QUOTED_LENGTH]
    return words if words.isprintable() else "".join(c if c.isprintable() else " " for c in words)
