"""The `jumpmon` command. Only the chosen command is loaded, and the list of them loads nothing."""

from __future__ import annotations

import os
import sys

# Each is a function of the same name in `monitor.cli.<name>`, with _ for -.
COMMANDS = {
    "run": "Watch live trades: alert on jumps, and report on each day.",
    "replay": "Run recorded trades, quotes or bars through the same engine.",
    "simulate": "Write or publish seeded trades, with the jumps planted in them.",
    "check": "Validate a config file.",
    "history": "List past alerts and days, and run the long-span tests.",
    "report": "Write an HTML report of stored days, or export them for pandas.",
    "mute": "Send no alerts of some symbols for a time, or list the mutes.",
    "unmute": "End a mute.",
    "ack": "Acknowledge pages.",
    "resend": "Send undelivered events again.",
    "validate": "Re-run the papers' Monte Carlo studies.",
    "test-alert": "Send a test alert to each network output.",
    "forward": "Cluster: feed Kafka from the config's sources, or from files.",
    "worker": "Cluster: run the engine on a share of the symbols in Kafka.",
    "desk": "Cluster: fold the workers' events, and send them to the outputs.",
}
_HELP = """\
Usage: jumpmon COMMAND [ARGS]...

Watch trades for price jumps, live or from files, and report on each day.

Commands:
{commands}

Options:
  -h, --help  Show this message; after a command, show its options.
  --version   Show the version."""


def main() -> None:
    first = sys.argv[1] if len(sys.argv) > 1 else None
    if first in (None, "-h", "--help"):
        commands = "\n".join(f"  {name:<12}{summary}" for name, summary in COMMANDS.items())
        print(_HELP.format(commands=commands))
        sys.exit(0 if first else 2)
    if first == "--version":
        from monitor import __version__

        print(f"jumpmon {__version__}")
        sys.exit(0)
    # With them all, typer can name the command nearest to a mistyped one.
    _run([first] if first in COMMANDS else list(COMMANDS))


def _run(names: list[str]) -> None:
    # Nothing here gains from its threads, which spin for a tenth of a second as NumPy loads.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from importlib import import_module

    import typer

    from connectors.errors import InputError, OperationalError

    app = typer.Typer(
        add_completion=False,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(lambda: None)  # or a lone command would need no name
    for name in names:
        function = name.replace("-", "_")
        app.command(name)(getattr(import_module(f"monitor.cli.{function}"), function))
    try:
        app(prog_name="jumpmon")
    except (InputError, OperationalError, OSError) as error:
        print(f"jumpmon: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
