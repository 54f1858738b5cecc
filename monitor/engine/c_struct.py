"""Annotated classes as C structs, so that Python, NumPy and the kernel share one typed memory.

mypy checks every use of a field against the annotations, in the kernel too.
"""

from __future__ import annotations

import ctypes
from collections.abc import Hashable, Mapping
from functools import cache
from struct import Struct
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self, cast, get_args

import numpy as np
from numpy.typing import NDArray

Int32 = Annotated[int, ctypes.c_int32]
_SCALARS: Mapping[Any, Any] = {int: ctypes.c_int64, float: ctypes.c_double, Int32: ctypes.c_int32}


def _c_type(kind: Any) -> Any:
    if kind in _SCALARS:
        return _SCALARS[kind]
    items, length = get_args(kind)
    return _SCALARS[get_args(items)[0]] * length


if TYPE_CHECKING:  # to mypy, `ctypes.Structure` has every attribute, misspelt ones too

    class _Structure:
        _fields_: ClassVar[list[tuple[str, Any]]]
        _defaults: ClassVar[dict[str, Any]]

        @classmethod
        def from_buffer(cls, buffer: NDArray[Any], offset: int) -> Self: ...
else:

    class _FromAnnotations(type(ctypes.Structure)):
        def __new__(cls, name, bases, body):
            fields = body.get("__annotations__", {})
            body["_defaults"] = {field: body.pop(field) for field in fields if field in body}
            body["_fields_"] = [(field, _c_type(kind)) for field, kind in fields.items()]
            return super().__new__(cls, name, bases, body | {"__slots__": ()})

    class _Structure(ctypes.Structure, metaclass=_FromAnnotations):
        pass


class CStruct(_Structure):
    """Fields are `int`, `Int32`, `float` or `Annotated[list[...], length]`; 0 unless defaulted."""

    @classmethod
    @cache
    def dtype(cls) -> np.dtype[np.void]:
        """Always the same object, which the kernel checks by its address."""
        return np.dtype(cls._fields_, align=True)

    @classmethod
    def at(cls, array: NDArray[np.void], index: int) -> Self:
        """A view of one item of an array of this `dtype`."""
        return cls.from_buffer(array.view(np.uint8), index * array.itemsize)

    def as_dict(self) -> dict[str, Any]:
        """Every field by name; a list as its bytes."""
        layout, defaults = _layout(cast(Hashable, type(self)))
        return dict(zip(defaults, layout.unpack_from(cast(bytes, self)), strict=True))

    def fill(self, **values: Any) -> Self:
        """Set `values`, and the other fields to their defaults. A list may have grown since."""
        layout, defaults = _layout(cast(Hashable, type(self)))
        if unknown := values.keys() - defaults.keys():
            raise AttributeError(f"there is no field {min(unknown)}")
        layout.pack_into(cast(bytearray, self), 0, *(defaults | values).values())
        return self


@cache
def _layout(kind: Any) -> tuple[Struct, dict[str, Any]]:
    """One call for all fields is ten times as quick as a call for each."""
    codes, defaults = "", {}
    for name, c_type in kind._fields_:
        is_list = issubclass(c_type, ctypes.Array)
        codes += f"0q{ctypes.sizeof(c_type)}s" if is_list else c_type._type_  # 0q aligns it
        defaults[name] = b"" if is_list else kind._defaults.get(name, 0)
    return Struct(codes), defaults
