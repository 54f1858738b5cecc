"""The config file. A relative path in it starts from the file's own folder."""

from monitor.config.loading import check_surroundings, configured_state, load_config
from monitor.config.notes import config_notes
from monitor.config.tables import Config, HeartbeatConfig, HttpConfig, LoggingConfig

__all__ = [
    "Config",
    "HeartbeatConfig",
    "HttpConfig",
    "LoggingConfig",
    "check_surroundings",
    "config_notes",
    "configured_state",
    "load_config",
]
