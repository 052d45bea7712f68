"""Work in shares, on one thread or on several.

The calling thread offers a share to each worker, does its own, and then takes back
every share that no worker has begun. So it never waits for a worker that has no core,
as it would with OpenMP. A thread with nothing to do spins briefly, and then sleeps.

The threads signal with Python's own locks, which need no GIL. Any thread may release
one. Numba's pool of threads is not used, and stays as the user has set it.
"""

import ctypes
import functools
import os
import threading
from typing import Any

import numpy as np
from llvmlite import binding as llvm
from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils
from numba.extending import intrinsic

from benchmark_utils.compiler.jit import KERNEL, routine
from benchmark_utils.compiler.machine_code import cached_dispatcher
from benchmark_utils.compiler.threads import ENTRIES_PER_THREAD, available_threads

# No pass has more shares than this.
_MOST_THREADS = 64
# The tries at a lock before a thread sleeps. The default outlasts the gap between two
# passes of a run. The others are for a user who has set OMP_WAIT_POLICY.
_SPINS, _SPINS_BY_POLICY = 1200, {"passive": 0, "active": 10**8}

_TEAM = np.dtype(
    [
        ("spins", np.int64),
        ("workers", np.int64),
        # Locks. This one is held during a pass, so that there is one pass at a time.
        ("in_use", np.int64),
        # One of these is released to offer share i, and the other when that is done.
        ("offer", np.int64, _MOST_THREADS),
        ("done", np.int64, _MOST_THREADS),
        # The pass: the addresses of its code and its arguments, and its shares.
        ("code", np.int64),
        ("arguments", np.int64),
        ("shares", np.int64),
    ]
)
_team = np.zeros(1, _TEAM)
# Stored code finds the team under this name.
_SYMBOL = f"{__name__}.team"
llvm.add_symbol(_SYMBOL, _team.ctypes.data)

_new_lock = ctypes.PYFUNCTYPE(ctypes.c_void_p)(
    ("PyThread_allocate_lock", ctypes.pythonapi)
)
_acquire_from_python = ctypes.PYFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_int)(
    ("PyThread_acquire_lock", ctypes.pythonapi)
)
_acquire = types.ExternalFunction(
    "PyThread_acquire_lock", types.intc(types.intp, types.intc)
)
_release = types.ExternalFunction("PyThread_release_lock", types.none(types.intp))
_NO_WAIT, _WAIT = 0, 1

# That of a share's code: the address of its arguments, its number, and their count.
_SHARE = types.none(types.int64, types.int64, types.int64)


@intrinsic
def _the_team(_: Any) -> Any:
    record = from_dtype(_TEAM)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        module, pointer = builder.module, context.get_value_type(record)
        if _SYMBOL not in module.globals:
            ir.GlobalVariable(module, ir.IntType(64), _SYMBOL)
        return builder.bitcast(module.globals[_SYMBOL], pointer)

    return record(), emit


def _prototype(context: Any) -> Any:
    return context.call_conv.get_function_type(types.none, _SHARE.args)


@intrinsic
def _run(_: Any, code: Any, arguments: Any, share: Any, shares: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        function = builder.inttoptr(args[0], _prototype(context).as_pointer())
        context.call_conv.call_function(
            builder, function, types.none, _SHARE.args, args[1:]
        )
        return context.get_dummy_value()

    return types.none(types.int64, *_SHARE.args), emit


@routine
def _wait_for(lock: int) -> None:
    for _ in range(_the_team().spins):
        if _acquire(lock, _NO_WAIT):
            return
    _acquire(lock, _WAIT)


@routine
def _share_out(code: int, arguments: int, shares: int) -> None:
    team = _the_team()
    shares = min(shares, team.workers + 1)
    if shares <= 1 or not _acquire(team.in_use, _NO_WAIT):
        _run(code, arguments, 0, 1)
        return
    team.code, team.arguments, team.shares = code, arguments, shares
    for share in range(1, shares):
        _release(team.offer[share])
    _run(code, arguments, 0, shares)
    for share in range(1, shares):
        if _acquire(team.offer[share], _NO_WAIT):
            _run(code, arguments, share, shares)
            _release(team.done[share])
    for share in range(1, shares):
        _wait_for(team.done[share])
    _release(team.in_use)


def _work(share: int) -> None:
    """The life of a worker."""
    team = _the_team()
    while True:
        _wait_for(team.offer[share])
        _run(team.code, team.arguments, share, team.shares)
        _release(team.done[share])


_compiled_work = cached_dispatcher(_work, nogil=True, **KERNEL)


@intrinsic
def in_shares(typing: Any, work: Any, shares: Any, arguments: Any) -> Any:
    """work(share, shares, *arguments) for each share. It must not raise.

    There may be fewer shares than were asked for.
    """
    inner = typing.resolve_function_type(work, (types.int64,) * 2 + arguments.types, {})
    share_out = typing.resolve_value_type(_share_out)
    outer = typing.resolve_function_type(share_out, (types.int64,) * 3, {})

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        module, (_, count, values), i64 = builder.module, args, args[1].type
        one = ir.Function(module, _prototype(context), module.get_unique_name("share"))
        one.linkage = "internal"
        one.attributes.add("noinline")
        within = ir.IRBuilder(one.append_basic_block())
        at, *numbers = context.call_conv.get_arguments(one)
        given = within.load(within.inttoptr(at, values.type.as_pointer()))
        given = cgutils.unpack_tuple(within, given)
        context.get_function(work, inner)(within, [*numbers, *given])
        context.call_conv.return_native_none(within)

        code = builder.ptrtoint(one, i64)
        at = builder.ptrtoint(cgutils.alloca_once_value(builder, values), i64)
        return context.get_function(share_out, outer)(builder, [code, at, count])

    return types.none(work, types.int64, arguments), emit


def _held_lock() -> int:
    lock = _new_lock()
    _acquire_from_python(lock, _NO_WAIT)
    return int(lock)


@functools.cache
def _new_team(process: int) -> threading.Lock:
    """Once in each process, as a fork has no workers. Returns a lock for hiring."""
    policy = os.environ.get("OMP_WAIT_POLICY", "").strip().lower()
    _team["workers"] = 0
    _team["spins"] = _SPINS_BY_POLICY.get(policy, _SPINS)
    _team["in_use"] = _new_lock()
    return threading.Lock()


def claim_threads(entries: int) -> int:
    """The threads for a pass over `entries` numbers. It starts those that are new."""
    threads = min(available_threads(), entries // ENTRIES_PER_THREAD, _MOST_THREADS)
    if threads <= 1:
        return 1
    with _new_team(os.getpid()):
        team = _team[0]
        for share in range(team["workers"] + 1, threads):
            _compiled_work.compile((types.int64,))
            team["offer"][share], team["done"][share] = _held_lock(), _held_lock()
            threading.Thread(target=_compiled_work, args=(share,), daemon=True).start()
            team["workers"] = share
    return threads
