"""What we write in LLVM's own terms: the way from Python into an entry, and access to memory."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, Final

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils, itanium_mangler
from numba.extending import lower_builtin, type_callable
from numba.np.arrayobj import populate_array

from monitor.native import (
    ArrayObject,
    ArrayOf,
    address_of,
    argument_kinds,
    array_at,
    cube_root,
    log_gamma,
    prefetch,
    scratch,
)

_SCALARS: Final = {int: types.int64, float: types.float64, bool: types.boolean}
_LONG: Final = cgutils.intp_t(2000)
_ARENA: Final = ir.ArrayType(cgutils.int8_t, 2**20)
_CONTIGUOUS: Final = cgutils.int32_t(1)  # NPY_ARRAY_C_CONTIGUOUS


def argument_types(function: Callable[..., Any]) -> tuple[Any, ...]:
    return tuple(
        types.Array(from_dtype(np.dtype(kind.dtype)), kind.dimensions, "C")
        if isinstance(kind, ArrayOf)
        else _SCALARS[kind]
        for kind in argument_kinds(function)
    )


def mangled_prefix(function: Callable[..., Any]) -> str:
    """How the name of its translation begins."""
    parts = (*function.__module__.split("."), function.__name__)
    return "_ZN" + "".join(map(itanium_mangler.mangle_identifier, parts))


def entry_module(dispatcher: Any, name: str, unlocked: bool) -> ir.Module:
    """A C function of this `name`, from two tuples to the result.

    The first has each array's dtype, and then their class. The second has the arguments. Where an
    array is not just so, or not contiguous, the result is `NotImplemented`.
    """
    [result] = dispatcher.overloads.values()
    context, signature = result.target_context, result.signature
    module, an_object = context.create_module(name), context.get_value_type(types.pyobject)
    function = ir.Function(module, ir.FunctionType(an_object, [an_object] * 2), name)
    builder = ir.IRBuilder(function.append_basic_block())
    python = context.get_python_api(builder)
    objects = [cgutils.alloca_once(builder, an_object) for _ in signature.args]
    counted = python.unpack_tuple(function.args[1], name, len(objects), len(objects), *objects)
    with cgutils.if_unlikely(builder, cgutils.is_null(builder, counted)):
        builder.ret(an_object(None))
    array_class = python.tuple_getitem(function.args[0], len(objects))
    for index, kind in enumerate(signature.args):
        if isinstance(kind, types.Array):
            dtype = python.tuple_getitem(function.args[0], index)
            _check_array(builder, python, builder.load(objects[index]), array_class, dtype, kind)
    values = [
        _unbox(context, builder, python, kind, builder.load(place))
        for kind, place in zip(signature.args, objects, strict=True)
    ]
    with cgutils.if_unlikely(builder, python.c_api_error()):
        builder.ret(an_object(None))
    thread = _release_gil(builder, python, objects, signature.args if unlocked else ())
    callee = context.declare_function(module, result.fndesc)
    status, value = context.call_conv.call_function(
        builder, callee, signature.return_type, signature.args, values
    )
    with builder.if_then(cgutils.is_not_null(builder, thread)):
        python.restore_thread(thread)
    _free_scratch(builder)
    with cgutils.if_unlikely(builder, status.is_error):
        python.err_set_string("PyExc_RuntimeError", f"{name} failed")
        builder.ret(an_object(None))
    builder.ret(python.from_native_value(signature.return_type, value))
    return module


def no_reference_counts() -> ir.Module:
    """For the parts that return an array, which Numba allows only if it counts references."""
    module, kind = ir.Module(), ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t])
    for name in ("NRT_incref", "NRT_decref"):
        ir.IRBuilder(ir.Function(module, kind, name).append_basic_block()).ret_void()
    return module


def _field(builder: Any, array: Any, name: str, kind: Any = cgutils.voidptr_t) -> Any:
    offset = getattr(ArrayObject, name).offset
    return builder.load(cgutils.pointer_add(builder, array, offset, kind.as_pointer()))


def _check_array(
    builder: Any, python: Any, array: Any, array_class: Any, dtype: Any, kind: Any
) -> None:
    def expect(found: Any, wanted: Any) -> None:
        with cgutils.if_unlikely(builder, builder.icmp_unsigned("!=", found, wanted)):
            refusal = python.get_c_object("_Py_NotImplementedStruct")
            python.incref(refusal)
            builder.ret(refusal)

    number = cgutils.int32_t
    expect(_field(builder, array, "type"), array_class)
    expect(_field(builder, array, "dtype"), dtype)
    expect(_field(builder, array, "dimensions", number), number(kind.ndim))
    expect(builder.and_(_field(builder, array, "flags", number), _CONTIGUOUS), _CONTIGUOUS)


def _release_gil(builder: Any, python: Any, objects: list[Any], kinds: tuple[Any, ...]) -> Any:
    """If there are many floats: after a short call it would take longer to get back."""
    is_long, thread = cgutils.false_bit, cgutils.alloca_once_value(builder, cgutils.voidptr_t(None))
    for place, kind in zip(objects, kinds, strict=False):
        if getattr(kind, "dtype", None) == types.float64:
            lengths = _field(builder, builder.load(place), "shape", cgutils.intp_t.as_pointer())
            is_long = builder.or_(is_long, builder.icmp_signed(">", builder.load(lengths), _LONG))
    with builder.if_then(is_long):
        builder.store(python.save_thread(), thread)
    return builder.load(thread)


def _unbox(context: Any, builder: Any, python: Any, kind: Any, value: Any) -> Any:
    if not isinstance(kind, types.Array):
        return python.to_native_value(kind, value).value
    lengths = _field(builder, value, "shape", cgutils.intp_t.as_pointer())
    shape = [builder.load(builder.gep(lengths, [cgutils.intp_t(x)])) for x in range(kind.ndim)]
    return _array(context, builder, kind, _field(builder, value, "data"), shape)


def _array(context: Any, builder: Any, kind: Any, data: Any, shape: list[Any]) -> Any:
    array = context.make_array(kind)(context, builder)
    item_bytes = context.get_abi_sizeof(context.get_data_type(kind.dtype))
    strides = [context.get_constant(types.intp, item_bytes)]
    for length in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], length))
    data = builder.bitcast(data, array.data.type)
    populate_array(array, data, shape, strides, strides[-1], meminfo=None)
    return array._getvalue()


def _array_type(dtype: Any, shape: Any) -> Any:
    return types.Array(dtype, getattr(shape, "count", 1), "C")


def _lengths(context: Any, builder: Any, kind: Any, shape: Any) -> list[Any]:
    if not isinstance(kind, types.BaseTuple):
        return [context.cast(builder, shape, kind, types.intp)]
    pairs = zip(cgutils.unpack_tuple(builder, shape), kind, strict=True)
    return [context.cast(builder, *pair, types.intp) for pair in pairs]


def _lower_array_at(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    lengths = _lengths(context, builder, signature.args[1], arguments[1])
    data = builder.inttoptr(arguments[0], cgutils.voidptr_t)
    return _array(context, builder, signature.return_type, data, lengths)


def _call(builder: Any, name: str, returned: Any, *arguments: Any) -> Any:
    """A function of the C library, or of LLVM."""
    kind = ir.FunctionType(returned, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _variable(module: ir.Module, name: str, kind: Any) -> Any:
    """One for the whole library, which the GIL guards."""
    if (variable := module.globals.get(name)) is None:
        variable = ir.GlobalVariable(module, kind, name)
        variable.linkage, variable.initializer, variable.align = "common", kind(None), 64
    return variable


def _lower_scratch(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """From the arena, which stays in the cache, or else from the heap."""
    lengths, size = _lengths(context, builder, signature.args[0], arguments[0]), cgutils.intp_t
    lines = builder.udiv(builder.add(functools.reduce(builder.mul, lengths), size(7)), size(8))
    length, used = builder.mul(lines, size(64)), _variable(builder.module, "arena_used", size)
    start, data = builder.load(used), cgutils.alloca_once(builder, cgutils.voidptr_t)
    fits = builder.icmp_unsigned("<=", length, builder.sub(size(_ARENA.count), start))
    with builder.if_else(fits) as (in_arena, on_heap):
        with in_arena:
            builder.store(builder.add(start, length), used)
            block = builder.gep(_variable(builder.module, "arena", _ARENA), [size(0), start])
            cgutils.memset(builder, block, length, 0)
            builder.store(block, data)
        with on_heap:  # each block begins with the address of the one before
            block = _call(
                builder, "calloc", cgutils.voidptr_t, builder.add(lines, size(1)), size(64)
            )
            latest = _variable(builder.module, "latest_scratch", cgutils.voidptr_t)
            builder.store(builder.load(latest), builder.bitcast(block, latest.type))
            builder.store(block, latest)
            builder.store(builder.gep(block, [size(16)]), data)
    return _array(context, builder, signature.return_type, builder.load(data), lengths)


def _free_scratch(builder: Any) -> None:
    builder.store(cgutils.intp_t(0), _variable(builder.module, "arena_used", cgutils.intp_t))
    latest = _variable(builder.module, "latest_scratch", cgutils.voidptr_t)
    test, free, done = (builder.append_basic_block() for _ in range(3))
    builder.branch(test)
    builder.position_at_end(test)
    block = builder.load(latest)
    builder.cbranch(cgutils.is_null(builder, block), done, free)
    builder.position_at_end(free)
    builder.store(builder.load(builder.bitcast(block, latest.type)), latest)
    _call(builder, "free", ir.VoidType(), block)
    builder.branch(test)
    builder.position_at_end(done)


def _lower_address_of(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
    return builder.ptrtoint(arguments[0], context.get_value_type(types.int64))


def _lower_prefetch(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
    pointer = builder.inttoptr(arguments[0], cgutils.voidptr_t)
    for_writing, keep_near, is_data = map(cgutils.int32_t, (1, 3, 1))
    _call(builder, "llvm.prefetch.p0", ir.VoidType(), pointer, for_writing, keep_near, is_data)
    return context.get_dummy_value()


def _from_c(function: Callable[[float], float], name: str) -> None:
    type_callable(function)(lambda _: lambda x: types.float64)
    lower_builtin(function, types.float64)(
        lambda _, builder, __, arguments: _call(builder, name, ir.DoubleType(), *arguments)
    )


type_callable(array_at)(lambda _: lambda address, shape, dtype: _array_type(dtype.dtype, shape))
type_callable(scratch)(lambda _: lambda shape: _array_type(types.float64, shape))
type_callable(address_of)(lambda _: lambda record: types.int64)
type_callable(prefetch)(lambda _: lambda address: types.none)
lower_builtin(array_at, types.Integer, types.Any, types.Any)(_lower_array_at)
lower_builtin(scratch, types.Any)(_lower_scratch)
lower_builtin(address_of, types.Record)(_lower_address_of)
lower_builtin(prefetch, types.Integer)(_lower_prefetch)
_from_c(cube_root, "cbrt")
_from_c(log_gamma, "lgamma")
