"""What to simulate, and the truth that comes back with the trades."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Final

from connectors.batch import TradeBatch


@dataclass(frozen=True, slots=True)
class Instrument:
    symbol: str
    volatility: float  # annualised, on a typical day
    price: float
    trades_per_second: float  # averaged over the session
    spread_ticks: int = 1
    decimals: int = 2  # of the price grid
    calendar: str = "XNYS"

    @property
    def tick(self) -> float:
        return 10.0**-self.decimals


STOCKS: Final = (
    Instrument("INDEX", 0.15, 400.0, 4.0),
    Instrument("LARGE", 0.25, 150.0, 2.0, spread_ticks=2),
    Instrument("MID", 0.45, 60.0, 1.0, spread_ticks=2),
    Instrument("ONETICK", 0.30, 12.0, 1.0),
    Instrument("THIN", 0.35, 40.0, 1 / 12, spread_ticks=3),
    Instrument("WILD", 1.50, 30.0, 3.0, spread_ticks=2),
)
CURRENCY: Final = Instrument("CURRENCY", 0.05, 1.1, 1.0, 3, decimals=5, calendar="24/5")
COIN: Final = Instrument("COIN", 1.50, 200.0, 2.0, calendar="24/7")
MARK: Final = "SIM-"  # starts every simulated symbol that a user meets
KINDS: Final = {kind.symbol: kind for kind in (*STOCKS, CURRENCY, COIN)}


@dataclass(frozen=True, slots=True)
class Planting:
    """Jumps to plant, with random signs, minutes apart and clear of stalls."""

    per_day: float = 1  # for each symbol; a fraction is the chance of one more
    sigmas: tuple[float, ...] = (5.0,)  # one is drawn: local one-minute standard deviations
    bp: float | None = None  # a fixed size, in place of `sigmas`
    min_ticks: int = 6
    together: bool = False  # every symbol jumps at the same instant, the same way
    earliest_s: float = 600  # trading time since the open
    latest_s: float | None = None  # by default, five minutes before the close


@dataclass(frozen=True, slots=True)
class Sliding:
    """Slides to plant: a steady drift, while volatility swells. No single step is a jump."""

    per_day: float = 1  # for each symbol; a fraction is the chance of one more
    deviations: float = 8.0  # of an ordinary hour's return
    minutes: tuple[float, float] = (5.0, 20.0)  # the range that its length is drawn from
    swell: float = 5.0  # times the volatility
    comes_back: float = 0.0  # the share that is then undone
    sign: float = 0.0  # -1 falls, 1 rises, 0 either
    together: bool = False
    earliest_s: float = 600
    latest_s: float | None = None


FLASH_CRASH: Final = Sliding(minutes=(1.0, 4.0), comes_back=0.9, sign=-1.0)


@dataclass(frozen=True, slots=True)
class Faults:
    """A day's faults of the feed."""

    bad_prints: int = 4  # lone prints 0.5% to 5% off the market, for each symbol
    bad_runs: float = 0  # runs of such prints at one price; a fraction is the chance of one more
    run_length: int = 4
    stalls: int = 1  # every symbol's trades are lost while the prices move on
    stall_s: float = 240


NO_FAULTS: Final = Faults(bad_prints=0, stalls=0)


@dataclass(frozen=True, slots=True)
class PlantedJump:
    symbol: str
    time_ns: int  # of the first trade at the new level
    return_bp: float
    sigmas: float  # its size in local one-minute standard deviations, after the tick floor
    asked_sigmas: float | None  # the entry of `Planting.sigmas` that was drawn
    together: bool


@dataclass(frozen=True, slots=True)
class PlantedSlide:
    symbol: str
    start_ns: int
    end_ns: int
    return_bp: float  # the ordinary path adds a little to that
    together: bool


@dataclass(frozen=True, slots=True)
class BadPrint:
    symbol: str
    time_ns: int
    error_bp: float


@dataclass(frozen=True, slots=True)
class Stall:
    start_ns: int
    end_ns: int


@dataclass(frozen=True, slots=True)
class Stretch:
    """Time-ordered trades of one session, or of some minutes of it, and the truth about them."""

    session: str
    start_ns: int
    end_ns: int
    batch: TradeBatch
    jumps: tuple[PlantedJump, ...] = ()
    bad_prints: tuple[BadPrint, ...] = ()
    stalls: tuple[Stall, ...] = ()
    slides: tuple[PlantedSlide, ...] = ()  # those that begin in it

    def after(self, time_ns: int) -> Stretch:
        """The part that is later than `time_ns`."""
        if time_ns < self.start_ns:
            return self
        return Stretch(
            self.session,
            min(time_ns, self.end_ns),
            self.end_ns,
            self.batch.take(self.batch.time_ns > time_ns),
            tuple(jump for jump in self.jumps if jump.time_ns > time_ns),
            tuple(bad for bad in self.bad_prints if bad.time_ns > time_ns),
            tuple(stall for stall in self.stalls if stall.end_ns > time_ns),
            tuple(slide for slide in self.slides if slide.start_ns > time_ns),
        )
