"""How the hot loops are compiled, and the vector operations that the search spends its time in."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

F = TypeVar("F", bound=Callable[..., Any])
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Flag = bool | np.bool_  # numba compiles a function again for each literal argument, so kernels pass np.bool_.
Words = NDArray[np.uint64]
Singles = NDArray[np.float32]

_LANES = 64
_I32, _I64 = ir.IntType(32), ir.IntType(64)
_FLOATS, _SHORTS, _FLAGS = (ir.VectorType(kind, _LANES) for kind in (ir.FloatType(), ir.IntType(16), ir.IntType(1)))


def _compiled(function: F, **options: Any) -> F:
    unmanaged: dict[str, Any] = {"_nrt": False}
    return cast(F, njit(error_model="numpy", **unmanaged, **options)(function))


def kernel(function: F) -> F:
    """Compile a function that Python calls. It may not allocate: without reference counts, passing tuples of arrays
    from function to function is cheap."""
    return _compiled(function, cache=True, nogil=True)


def inner(function: F) -> F:
    """Compile a function that only kernels call. It is cached, and inlined, as part of them."""
    return _compiled(function, no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True)


def _vector_operation(definition: Callable[..., Any]) -> Callable[..., Any]:
    """An intrinsic, which kernels call without its first argument."""
    return intrinsic(definition)


@inner
def uniform(state: Words) -> float:
    """The next number in [0, 1) of a 64-bit linear congruential generator, from its high bits."""
    state[0] = state[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return np.int64(state[0] >> np.uint64(24)) * 2.0**-40


def _data(context: Any, builder: Any, signature: Any, arguments: Any, number: int) -> Any:
    return context.make_array(signature.args[number])(context, builder, arguments[number]).data


def _lanes(builder: Any, data: Any, word: Any, vector: Any) -> Any:
    return builder.bitcast(builder.gep(data, [builder.mul(word, _I64(_LANES))]), vector.as_pointer())


def _spread(builder: Any, value: Any, vector: Any) -> Any:
    first = builder.insert_element(vector(None), value, _I32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_I32, _LANES)(None))


def _each_word(builder: Any, masks: Any, window: Any, body: Callable[[Any, Any], None]) -> None:
    """Emit `body(flags, word)` for each mask word of a window: (first mask, first word, lines, width, stride)."""
    first_mask, first_word, lines, width, stride = cgutils.unpack_tuple(builder, window)
    with cgutils.for_range(builder, lines) as line, cgutils.for_range(builder, width) as step:
        mask = builder.add(first_mask, builder.add(builder.mul(line.index, width), step.index))
        word = builder.add(first_word, builder.add(builder.mul(line.index, stride), step.index))
        body(builder.bitcast(builder.load(builder.gep(masks, [mask])), _FLAGS), word)


@_vector_operation
def masked_sum(_: Any, masks: Any, window: Any, values: Any) -> Any:
    """The sum of the values whose bits are set in a window. LLVM maps it to the vector unit of any processor."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = _data(context, builder, signature, arguments, 2)
        total = cgutils.alloca_once_value(builder, _FLOATS(None))

        def add(flags: Any, word: Any) -> None:
            before = builder.load(total)
            after = builder.fadd(before, builder.load(_lanes(builder, data, word, _FLOATS), align=4))
            builder.store(builder.select(flags, after, before), total)

        _each_word(builder, _data(context, builder, signature, arguments, 0), arguments[1], add)
        lanes, size = builder.load(total), _LANES
        while size := size // 2:
            halves = (ir.VectorType(_I32, size)(list(range(start, start + size))) for start in (0, size))
            lanes = builder.fadd(*(builder.shuffle_vector(lanes, lanes, half) for half in halves))
        return builder.fpext(builder.extract_element(lanes, _I32(0)), ir.DoubleType())

    return types.float64(masks, window, values), emit


@_vector_operation
def masked_add(_: Any, masks: Any, window: Any, lack: Any, step: Any, weight: Any, deep: Any, worth: Any) -> Any:
    """Add `step` to the lack of the rows whose bits are set in a window, and recompute every row's worth there:
    its weight if it lacks one sensor, `deep` times that if it lacks more, and else nothing."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits, lacks, weights, worths = (_data(context, builder, signature, arguments, n) for n in (0, 2, 4, 6))
        steps = _spread(builder, builder.trunc(arguments[3], ir.IntType(16)), _SHORTS)
        deeps = _spread(builder, builder.fptrunc(arguments[5], ir.FloatType()), _FLOATS)

        def update(flags: Any, word: Any) -> None:
            place = _lanes(builder, lacks, word, _SHORTS)
            lacking = builder.add(builder.load(place, align=2), builder.select(flags, steps, _SHORTS(None)))
            builder.store(lacking, place, align=2)
            full = builder.load(_lanes(builder, weights, word, _FLOATS), align=4)
            some, more = (builder.icmp_signed(">", lacking, _SHORTS([level] * _LANES)) for level in (0, 1))
            value = builder.select(more, builder.fmul(full, deeps), builder.select(some, full, _FLOATS(None)))
            builder.store(value, _lanes(builder, worths, word, _FLOATS), align=4)

        _each_word(builder, bits, arguments[1], update)
        return context.get_dummy_value()

    return types.none(masks, window, lack, types.int64, weight, types.float64, worth), emit


@_vector_operation
def masked_spread(_: Any, masks: Any, window: Any, amount: Any, totals: Any) -> Any:
    """Add an amount to the totals whose bits are set in a window: the transpose of `masked_sum`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = _data(context, builder, signature, arguments, 3)
        amounts = _spread(builder, builder.fptrunc(arguments[2], ir.FloatType()), _FLOATS)

        def add(flags: Any, word: Any) -> None:
            place = _lanes(builder, data, word, _FLOATS)
            before = builder.load(place, align=4)
            builder.store(builder.select(flags, builder.fadd(before, amounts), before), place, align=4)

        _each_word(builder, _data(context, builder, signature, arguments, 0), arguments[1], add)
        return context.get_dummy_value()

    return types.none(masks, window, types.float64, totals), emit
