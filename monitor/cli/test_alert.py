"""`jumpmon test-alert`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from connectors.errors import InputError, OperationalError


def test_alert(
    config: Annotated[Path, typer.Option(metavar="FILE", help="Its outputs are tried.")] = Path(
        "config.toml"
    ),
    output: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Only this output; can be repeated.", show_default=False),
    ] = None,
) -> None:
    """Send a marked test alert to each network output, whatever its filters."""
    from monitor.config import load_config
    from monitor.logs import configure_logging
    from monitor.outputs.config import output_names
    from monitor.outputs.sample_alert import sample_alert
    from monitor.outputs.send_now import send_each
    from monitor.text import plain

    configure_logging("error")
    outputs = load_config(config).output
    # A file is a record of the market, and a made-up line would spoil it.
    named = zip(output_names(outputs), outputs, strict=True)
    remote = {name: each for name, each in named if each.is_remote}
    if not remote:
        raise InputError(f"{config} has no mqtt, webhook, slack or apprise output to try")
    if unknown := [name for name in output or () if name not in remote]:
        raise InputError(f"cannot try {unknown[0]!r}: choose from {', '.join(remote)}")
    chosen = {name: each for name, each in remote.items() if not output or name in output}
    jobs = [
        (each, [sample_alert("critical" if each.wanted_severity == "critical" else "warning")])
        for each in chosen.values()
    ]
    errors = send_each(jobs, tries=1)
    for name, error in zip(chosen, errors, strict=True):
        print(plain(f"{name}: failed: {error}" if error else f"{name}: delivered"))
    if failed := sum(map(bool, errors)):
        raise OperationalError(f"{failed} of {len(errors)} outputs did not get the test alert")
