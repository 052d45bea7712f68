"""What Numba's language lacks: calls through an address, to machine code or Python."""

import functools
import operator
from functools import partial
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic, overload
from numba.np.arrayobj import populate_array

from benchmark_utils.compiler.linking import HELPER


def entry_signature(part_type: Any) -> Any:
    """(part, operation, addresses of x, y and out, their length, s, t)."""
    integers, reals = (types.int64,) * 5, (types.float64,) * 2
    return types.float64(types.CPointer(part_type), *integers, *reals)


def _data(context: Any, builder: Any, array_type: Any, array: Any) -> Any:
    return context.make_array(array_type)(context, builder, array).data


@intrinsic
def call_entry(
    _: Any,
    entry: Any,
    part: Any,
    operation: Any,
    x: Any,
    y: Any,
    out: Any,
    d: Any,
    s: Any,
    t: Any,
) -> Any:
    """Call the code at `entry`, with pointers for the arrays. Its errors propagate."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        callee, convention = entry_signature(types.uint8), context.call_conv
        prototype = convention.get_function_type(types.float64, callee.args)
        data = map(partial(_data, context, builder), (x, y, out), args[3:6])
        vectors = (builder.ptrtoint(pointer, args[0].type) for pointer in data)
        values = (
            builder.inttoptr(args[1], cgutils.voidptr_t),
            args[2],
            *vectors,
            *args[6:],
        )
        function = builder.inttoptr(args[0], prototype.as_pointer())
        status, value = convention.call_function(
            builder, function, types.float64, callee.args, values
        )
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return value

    integer, real = types.int64, types.float64
    return real(integer, integer, integer, x, y, out, integer, real, real), emit


@intrinsic
def call_python(_: Any, address: Any, argument: Any) -> Any:
    """Call the Python function with this `id` on a float, for a float.

    Unlike with ctypes, its exceptions and Ctrl-C pass through the compiled callers.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        python = context.get_python_api(builder)
        lock, boxed = python.gil_ensure(), python.float_from_double(args[1])
        function = builder.inttoptr(args[0], python.pyobj)
        returned = python.call_function_objargs(function, [boxed])
        python.decref(boxed)
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, returned)):
            python.gil_release(lock)
            context.call_conv.return_exc(builder)
        value = python.float_as_double(returned)
        python.decref(returned)
        python.gil_release(lock)
        return value

    return types.float64(types.int64, types.float64), emit


@intrinsic
def integer_at(_: Any, address: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(builder.inttoptr(args[0], args[0].type.as_pointer()))

    return types.int64(types.int64), emit


@intrinsic
def add_one_at(_: Any, address: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        place = builder.inttoptr(args[0], args[0].type.as_pointer())
        builder.store(builder.add(builder.load(place), args[0].type(1)), place)

    return types.void(types.int64), emit


@intrinsic
def vector_at(_: Any, address: Any, length: Any) -> Any:
    """As `numba.carray`, which needs Numba's runtime."""
    kind = types.float64[::1]

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array, eight = context.make_array(kind)(context, builder), args[1].type(8)
        data = builder.inttoptr(args[0], array.data.type)
        populate_array(array, data, [args[1]], [eight], eight, None)
        return array._getvalue()

    return kind(types.int64, types.intp), emit


@intrinsic
def read_only(_: Any, array: Any) -> Any:
    """The same array, with a type that refuses writes."""
    return array.copy(readonly=True)(array), lambda _, __, ___, args: args[0]


@intrinsic
def put(_: Any, value: Any, memory: Any) -> Any:
    """Write a value at the start of an array, as a pointer would read it."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        place = _data(context, builder, memory, args[1])
        place = builder.bitcast(place, context.get_data_type(value).as_pointer())
        context.pack_value(builder, value, args[0], place)

    return types.void(value, memory), emit


@functools.cache
def size_in_memory(numba_type: Any) -> int:
    context = cpu_target.target_context
    return int(context.get_abi_sizeof(context.get_data_type(numba_type)))


@intrinsic(prefer_literal=True)
def _rows(_: Any, matrix: Any, count: Any) -> Any:
    row = matrix.copy(ndim=matrix.ndim - 1, layout="C" if matrix.layout == "C" else "A")
    kind = types.UniTuple(row, count.literal_value)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        index = context.get_function(operator.getitem, row(matrix, types.intp))
        numbers = (context.get_constant(types.intp, i) for i in range(kind.count))
        return context.make_tuple(
            builder, kind, [index(builder, (args[0], i)) for i in numbers]
        )

    return kind(matrix, count), emit


def rows(matrix: Any, count: int) -> Any:
    """Return the first rows of a matrix, in a form that compiled code keeps fast.

    In `a, b = matrix`, Numba forgets that the rows are contiguous: no loop on them is
    vectorised, and every oracle call copies them.

    Parameters
    ----------
    matrix : array
    count : int
        How many. It must be a constant.

    Returns
    -------
    tuple of arrays
        Views, and no copies.
    """
    return tuple(matrix[:count])


@overload(rows, prefer_literal=True, strict=False, inline="always", jit_options=HELPER)
def _compiled_rows(matrix: Any, count: Any) -> Any:
    if isinstance(count, types.IntegerLiteral):
        return lambda matrix, count: _rows(matrix, count)
    return None
