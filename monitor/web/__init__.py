"""The monitor's own port: metrics, probes and a read-only desk page."""

from monitor.web.api import Desk
from monitor.web.server import BlockingServer, WebServer

__all__ = ["BlockingServer", "Desk", "WebServer"]
