"""The result of every test, and the checks of its input. A reason reads "too_short: ..."."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Final, Literal, ParamSpec

import numpy as np
from numpy.typing import ArrayLike

from connectors.errors import InputError
from monitor.native import Floats as Floats
from monitor.native import entry

Cause = Literal["empty", "too_short", "constant", "non_finite", "all_noise", "degenerate"]
_P = ParamSpec("_P")
_FLOAT: Final = np.dtype(np.float64)
_LARGEST: Final = 1e150  # squares stay finite
_ROUNDING: Final = 1e-8  # the log returns of a steady drift differ by less than this share


class Undecidable(InputError):
    """The data cannot carry the calculation. Tests turn this into their result's `reason`."""

    def __init__(self, cause: Cause, detail: str) -> None:
        super().__init__(cause, detail)

    def __str__(self) -> str:
        return ": ".join(self.args)


@dataclass(frozen=True)
class TestResult:
    """A statistic, its z score and its p-value; or three `None` and the `reason` for that."""

    statistic: float | None = None
    z: float | None = None
    p_value: float | None = None
    null: str = ""
    alternative: str = ""
    reason: str | None = None
    details: Mapping[str, float] = field(default_factory=dict)

    def rejects(self, level: float = 0.05) -> bool:
        """Whether the p-value is below `level`. A test without a result rejects nothing."""
        return self.p_value is not None and self.p_value < level

    def as_dict(self) -> dict[str, Any]:
        """The numbers, or the reason, ready for JSON."""
        if self.reason is not None:
            return {"reason": self.reason}
        return {"statistic": self.statistic, "z": self.z, "p_value": self.p_value, **self.details}


def hypothesis_test(
    null: str, alternative: str
) -> Callable[[Callable[_P, TestResult]], Callable[_P, TestResult]]:
    """Give a test its hypotheses in words, and a reason in place of any NaN or warning."""

    def decorate(test: Callable[_P, TestResult]) -> Callable[_P, TestResult]:
        quiet = np.errstate(all="ignore")(test)
        hypotheses = {"null": null, "alternative": alternative}

        @functools.wraps(test)
        def guarded(*args: _P.args, **kwargs: _P.kwargs) -> TestResult:
            try:
                result = quiet(*args, **kwargs)
                # It is new, so nobody sees it change; a frozen copy costs more than most tests.
                _make_plain(result.__dict__)
            except Undecidable as error:
                result = TestResult(reason=str(error))
            result.__dict__.update(hypotheses)
            return result

        return guarded

    return decorate


def finite(value: float | None) -> float:
    if value is None or not math.isfinite(value):
        raise Undecidable("degenerate", "these returns leave the statistic undefined")
    return float(value)


def _make_plain(fields: dict[str, Any]) -> None:
    for name in ("statistic", "z", "p_value"):
        fields[name] = finite(fields[name])
    if details := fields["details"]:
        fields["details"] = {k: x if isinstance(x, int) else finite(x) for k, x in details.items()}


def as_vector(values: ArrayLike) -> Floats:
    if type(values) is np.ndarray and values.ndim == 1 and values.dtype is _FLOAT:
        return values
    try:
        if isinstance(values, np.ma.MaskedArray):  # what a mask hides must not count as data
            values = np.where(values.mask, np.nan, np.asarray(values, dtype=np.float64))
        vector = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"returns must be numbers: {error}") from error
    if vector.ndim == 2 and vector.shape[1] == 1:
        return vector[:, 0]
    if vector.ndim != 1:
        raise InputError(f"returns must be one series, not an array of shape {vector.shape}")
    return vector


def as_returns(values: ArrayLike, at_least: int, *, may_be_constant: bool = False) -> Floats:
    """A list, array or Series as a checked vector; raises `Undecidable` if it is unfit."""
    r = as_vector(values)
    if not len(r):
        raise Undecidable("empty", "there are no returns")
    low, high, unfit = _extremes(r)
    if unfit:
        raise Undecidable("non_finite", f"{unfit} of {len(r)} returns are missing or infinite")
    if len(r) < at_least:
        raise Undecidable("too_short", f"needs at least {at_least} returns, got {len(r)}")
    if max(-low, high) > _LARGEST:
        raise Undecidable("degenerate", "these are too large to be returns")
    if high - low <= _ROUNDING * abs(high) and not may_be_constant:
        raise Undecidable("constant", "every return is the same")
    return r


@entry
def _extremes(r: Floats) -> tuple[float, float, int]:
    low, high, unfit = math.inf, -math.inf, 0
    for i in range(len(r)):
        low, high = min(low, r[i]), max(high, r[i])
        unfit += not abs(r[i]) < math.inf
    return low, high, unfit


def require(holds: bool, message: str) -> None:
    """Refuse a wrong parameter."""
    if not holds:
        raise InputError(message)


def whole(value: float, name: str, at_least: int) -> int:
    """A parameter that counts something."""
    holds = math.isfinite(value) and value == int(value) and value >= at_least
    require(holds, f"{name} must be a whole number, {at_least} or more")
    return int(value)


def normal_cdf(z: float) -> float:
    """Accurate far into the lower tail; take `normal_cdf(-z)` for the upper one."""
    return 0.5 * math.erfc(-z / math.sqrt(2))


@functools.lru_cache
def normal_moment(p: float) -> float:
    """E|U|^p for a standard normal U."""
    return math.pow(2, p / 2) * math.gamma((p + 1) / 2) / math.sqrt(math.pi)
