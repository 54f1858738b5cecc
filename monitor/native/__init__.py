"""Python functions as machine code: the engine's kernel, and the loops of the statistics.

Numba compiles them once, in a child process (`compiler`). After that they load from the cache
without it (`libraries`), since importing Numba costs each process a second and 100 MB.

Compiled code takes numbers, records and arrays. It cannot raise, and checks no index.
"""

from __future__ import annotations

import ctypes
import functools
import math
from collections.abc import Callable
from typing import Annotated, Any, NamedTuple, ParamSpec, TypeAlias, TypeVar, cast, get_type_hints

import numpy as np
from numpy.typing import DTypeLike, NDArray

from monitor.native.libraries import machine_code

_P = ParamSpec("_P")
_R = TypeVar("_R")
_Function = TypeVar("_Function", bound=Callable[..., Any])


class ArrayOf(NamedTuple):
    """In an `Annotated` argument of an entry: the array that it is compiled for."""

    dtype: DTypeLike
    dimensions: int = 1


Floats: TypeAlias = Annotated[NDArray[np.float64], ArrayOf(np.float64)]
Integers: TypeAlias = Annotated[NDArray[np.int64], ArrayOf(np.int64)]
Flags: TypeAlias = Annotated[NDArray[np.bool_], ArrayOf(np.bool_)]
Table: TypeAlias = Annotated[NDArray[np.float64], ArrayOf(np.float64, 2)]


class ArrayObject(ctypes.Structure):
    """An array, as NumPy's C interface fixes it."""

    _fields_ = (
        ("header", ctypes.c_char * (object.__basicsize__ - ctypes.sizeof(ctypes.c_size_t))),
        ("type", ctypes.c_size_t),
        ("data", ctypes.c_size_t),
        ("dimensions", ctypes.c_int),
        *((name, ctypes.c_size_t) for name in ("shape", "strides", "base", "dtype")),
        ("flags", ctypes.c_int),
    )


PARTS: dict[Callable[..., Any], set[str]] = {}  # each function to compile, and its marks
ENTRIES: dict[Callable[..., Any], Callable[..., Any]] = {}  # each with the function that it wraps


def _marking(*marks: str) -> Callable[[_Function], _Function]:
    def mark(function: _Function) -> _Function:
        PARTS.setdefault(function, set()).update(marks)
        return function

    return mark


compiled = _marking()  # compiled code may call it; called from Python, it runs as Python
inlined = _marking("inlined")  # and it is pasted into its callers,
outlined = _marking("outlined")  # or kept out of their way
view = _marking("view")  # it returns an array, from `array_at` or `scratch`
unlocked = _marking("unlocked")  # an entry that lets other threads run, if its arrays are long


def entry(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """A compiled function that Python calls. It returns a number, a tuple of them or nothing.

    An array of another type or layout is passed as a copy, so one that is written to must fit.
    """
    run: Callable[[tuple[Any, ...]], Any] | None = None
    kinds: list[ArrayOf | type] = []

    @functools.wraps(function)
    def call(*args: Any) -> Any:
        nonlocal run, kinds
        if run is None:
            kinds = argument_kinds(function)
            dtypes = [np.dtype(x.dtype) if isinstance(x, ArrayOf) else None for x in kinds]
            run = machine_code(function, (*dtypes, np.ndarray))
        if (result := run(args)) is NotImplemented:
            result = run(tuple(_converted(*pair) for pair in zip(args, kinds, strict=True)))
        return result

    ENTRIES[call] = compiled(function)
    return cast(Callable[_P, _R], call)


def _converted(value: Any, kind: ArrayOf | type) -> Any:
    if not isinstance(kind, ArrayOf):
        return value
    if np.ndim(value) != kind.dimensions:
        raise TypeError(f"an array of {kind.dimensions} dimensions was expected")
    return np.ascontiguousarray(value, kind.dtype).view(kind.dtype)


def argument_kinds(function: Callable[..., Any]) -> list[ArrayOf | type]:
    hints = get_type_hints(function, include_extras=True)
    del hints["return"]
    return [getattr(hint, "__metadata__", [hint])[0] for hint in hints.values()]


def start_of(array: NDArray[Any]) -> int:
    """The address of its first item, ten times as quickly as NumPy tells it."""
    return int(ArrayObject.from_address(id(array)).data)


# ---- The compiler has its own code for each of these.


def array_at(address: int, shape: int | tuple[int, int], dtype: DTypeLike) -> Any:
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    memory: Any = (ctypes.c_char * size).from_address(address)
    return np.frombuffer(memory, dtype).reshape(shape)


def scratch(shape: int | tuple[int, int]) -> Any:
    """Floats, all zero, that last until the entry returns. Not for one that is `unlocked`."""
    return np.zeros(shape)


def cube_root(x: float) -> float:
    return math.cbrt(x)


def log_gamma(x: float) -> float:
    return math.lgamma(x)


def address_of(record: Any) -> int:
    return ctypes.addressof(record)


def prefetch(address: int) -> None:
    """Only a hint, so any address is safe."""
