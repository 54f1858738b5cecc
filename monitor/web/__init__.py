"""The monitor's own port: metrics, probes and the desk page."""

from monitor.web.api import Desk
from monitor.web.blocking import BlockingServer
from monitor.web.server import WebServer

__all__ = ["BlockingServer", "Desk", "WebServer"]
