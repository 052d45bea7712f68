"""Work in shares, on one thread or on several.

The one parallel loop is here. It takes its work by address, so it is compiled once for
all parts, and only when a matrix is large enough for threads.
"""

import ctypes
from typing import Any

from llvmlite import binding as llvm
from llvmlite import ir
from numba import prange, types
from numba.core import cgutils
from numba.extending import intrinsic

from benchmark_utils.compiler import threads as budget
from benchmark_utils.compiler.machine_code import address_of

# That of a share, and of the loop: two addresses, a share and the number of shares.
_SIGNATURE = types.none(*(types.int64,) * 4)
# Stored code finds the loop under this name. Until it is compiled, the cell holds 0.
_SYMBOL, _cell = f"{__name__}.loop", ctypes.c_int64(0)
llvm.add_symbol(_SYMBOL, ctypes.addressof(_cell))


def _prototype(context: Any) -> Any:
    return context.call_conv.get_function_type(types.none, _SIGNATURE.args)


def _emit_call(context: Any, builder: Any, code: Any, args: Any) -> Any:
    function = builder.inttoptr(code, _prototype(context).as_pointer())
    context.call_conv.call_function(
        builder, function, types.none, _SIGNATURE.args, args
    )
    return context.get_dummy_value()


@intrinsic
def _run(_: Any, code: Any, arguments: Any, share: Any, shares: Any) -> Any:
    return _SIGNATURE, lambda c, b, _, args: _emit_call(c, b, args[0], args)


def _loop(code: int, arguments: int, _: int, shares: int) -> None:
    for share in prange(shares):
        _run(code, arguments, share, shares)


@intrinsic
def in_shares(typing: Any, work: Any, shares: Any, arguments: Any) -> Any:
    """work(share, shares, *arguments) for each share. It must not raise."""
    inner = typing.resolve_function_type(work, (types.int64,) * 2 + arguments.types, {})

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        module, (_, count, values), i64 = builder.module, args, args[1].type
        one = ir.Function(module, _prototype(context), module.get_unique_name("share"))
        one.linkage = "internal"
        one.attributes.add("noinline")
        within = ir.IRBuilder(one.append_basic_block())
        _, at, *numbers = context.call_conv.get_arguments(one)
        given = within.load(within.inttoptr(at, values.type.as_pointer()))
        given = cgutils.unpack_tuple(within, given)
        context.get_function(work, inner)(within, [*numbers, *given])
        context.call_conv.return_native_none(within)

        cell = module.globals.get(_SYMBOL) or ir.GlobalVariable(module, i64, _SYMBOL)
        code, loop = builder.ptrtoint(one, i64), builder.load(cell)
        at = builder.ptrtoint(cgutils.alloca_once_value(builder, values), i64)
        several = builder.icmp_signed(">", count, i64(1))
        several = builder.and_(several, cgutils.is_not_null(builder, loop))
        call = code, at, i64(0), builder.select(several, count, i64(1))
        return _emit_call(context, builder, builder.select(several, loop, code), call)

    return types.none(work, types.int64, arguments), emit


def claim_threads(entries: int) -> int:
    """The threads for a pass over `entries` numbers, with the loop that starts them."""
    threads = budget.claim_threads(entries)
    if threads > 1 and not _cell.value:
        _cell.value = address_of(_loop, _SIGNATURE, error_model="numpy", parallel=True)
    return threads
