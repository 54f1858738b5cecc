from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from connectors.errors import InputError


class Model(StrEnum):
    hard = "hard"
    brownian = "brownian"
    jumps = "jumps"
    cauchy = "cauchy"
    stable = "stable"
    sweeps = "sweeps"


def _market(text: str) -> Any:
    return typer.Option(help=text, rich_help_panel="The market")


def _broker(text: str, **limits: Any) -> Any:
    return typer.Option(help=text, rich_help_panel="With --mqtt", **limits)


def simulate(
    out: Annotated[
        Path | None, typer.Option(help="A .csv, .jsonl (or .gz) or .parquet file; - for CSV out.")
    ] = None,
    mqtt: Annotated[str | None, typer.Option(help="A broker, like mqtt://127.0.0.1:1883.")] = None,
    planted: Annotated[
        Path | None, typer.Option(help="Where to list the jumps (OUT.planted.csv, or stdout).")
    ] = None,
    seed: Annotated[int, typer.Option(help="The same seed gives the same trades.")] = 0,
    ids: Annotated[bool, typer.Option("--ids", help="Number each symbol's trades.")] = False,
    model: Annotated[Model, _market("The hard tape, or a clean one-second path.")] = Model.hard,
    days: Annotated[int, _market("Sessions.")] = 1,
    start: Annotated[str, _market("The first date.")] = "2025-03-03",
    calendar: Annotated[str | None, _market("XNYS for stocks; or 24/7, 24/5, XLON, ...")] = None,
    kinds: Annotated[
        str | None, _market("Some of index,large,mid,onetick,thin,wild; or currency, or coin.")
    ] = None,
    symbols: Annotated[int | None, _market("How many; the kinds repeat.")] = None,
    trades: Annotated[int | None, _market("About this many in all.")] = None,
    volatility: Annotated[float | None, _market("For every symbol; 0.3 is 30% a year.")] = None,
    jumps: Annotated[float, _market("Planted jumps for each symbol and day.")] = 2,
    market_jumps: Annotated[float, _market("Jumps a day of all symbols at once.")] = 0,
    jump_sigmas: Annotated[float, _market("Their size in local one-minute deviations.")] = 8,
    jump_bp: Annotated[float | None, _market("Their size in basis points instead.")] = None,
    slides: Annotated[float, _market("Large moves without a jump, for each symbol and day.")] = 0,
    market_slides: Annotated[float, _market("Slides a day of all symbols at once.")] = 0,
    flash_crashes: Annotated[float, _market("Quick falls that come back, per symbol-day.")] = 0,
    bad_prints: Annotated[int, _market("For each symbol and day.")] = 4,
    stalls: Annotated[int, _market("Four-minute feed stalls a day.")] = 1,
    topic: Annotated[str, _broker("Where to publish.")] = "trades/simulated",
    batch: Annotated[int, _broker("Trades a message, at most.", min=1, max=5000)] = 100,
    speed: Annotated[float | None, _broker("Simulated seconds a second; else flat out.")] = None,
    live: Annotated[
        bool, typer.Option("--live", help="Real time, from now.", rich_help_panel="With --mqtt")
    ] = False,
    username: Annotated[str | None, _broker("To log in.")] = None,
    password_env: Annotated[str | None, _broker("The variable that holds the password.")] = None,
    ca_file: Annotated[str | None, _broker("The authority of an mqtts:// broker.")] = None,
    bursts: Annotated[
        bool,
        typer.Option(
            "--bursts", help="Trade a clean path in bursts.", rich_help_panel="The market"
        ),
    ] = False,
) -> None:
    """Write or publish seeded trades, with a list of the jumps planted in them."""
    options = dict(locals())
    _check_options(out, mqtt, planted, speed, live, topic)

    from connectors.broker import Broker
    from monitor.simulate.command import simulate_to_broker, simulate_to_file
    from monitor.simulate.scenario import Scenario

    scenario = Scenario(**{name: options[name] for name in Scenario.__dataclass_fields__})
    if out:
        simulate_to_file(scenario, out, planted)
    elif mqtt:
        broker = Broker(mqtt, username=username, password_env=password_env, ca_file=ca_file)
        simulate_to_broker(scenario, broker, planted, topic=topic, per_message=batch, speed=speed)


def _check_options(
    out: Path | None,
    mqtt: str | None,
    planted: Path | None,
    speed: float | None,
    live: bool,
    topic: str,
) -> None:
    if bool(out) == bool(mqtt):
        raise InputError("give either --out FILE or --mqtt URL, such as --out trades.csv")
    if out and planted and out.resolve() == planted.resolve():
        raise InputError("--planted must be another file than --out")
    if out and (speed is not None or live):
        raise InputError("--speed and --live pace --mqtt; to pace a file, use replay --speed")
    if speed is not None and (live or not 0.001 <= speed <= 1e9):
        raise InputError("--speed must be from 0.001 to 1e9, and --live sets its own")
    if not 0 < len(topic) <= 1024 or not topic.isprintable() or set(topic) & set("+#"):
        raise InputError("--topic must be an MQTT topic without + or #")
