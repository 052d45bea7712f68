"""Naming the likely mistakes in a contributor's compiled loop, by reading its source.

Nothing here refuses a loop that Numba compiles.
"""

import ast
import builtins
import contextlib
import inspect
import textwrap
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from benchmark_utils.arrays import Array
from benchmark_utils.caches.origins import place_of
from benchmark_utils.compiler.machine_code import has_a_compiled_type
from benchmark_utils.operations.handles import READ_ONLY
from benchmark_utils.parameters import BadInput
from benchmark_utils.terminal import inform

Function: TypeAlias = Callable[..., Any]
# What a NumPy solver asks of `problem`, and the same in a compiled loop.
COMPILED_FORMS = {
    "f.gradient": "grad_f(problem, x, out)",
    "h.gradient": "grad_h(problem, x, out)",
    "f.value": "value_f(problem, x)",
    "h.value": "value_h(problem, x)",
    "f_hat.value": "value_f_hat(problem, x)",
    "h_hat.value": "value_h_hat(problem, x)",
    "inner_value": "value_f(problem, x) + value_f_hat(problem, x)",
    "outer_value": "value_h(problem, x) + value_h_hat(problem, x)",
    "prox_gradient_step": "prox_gradient_step(problem, y, s, eps, out)",
    "prox": "joint_prox(problem, v, s, eps)",
    "f_hat.prox": "prox_f_hat(problem, v, t)",
    "h_hat.prox": "prox_h_hat(problem, v, t)",
    "f.lipschitz": "problem.L_f",
    "h.lipschitz": "problem.L_h",
    "lipschitz": "problem.L_f + eps * problem.L_h",
    "f.is_zero": "is_zero(problem.f)",
    "h.is_zero": "is_zero(problem.h)",
    "f_hat.is_zero": "is_zero(problem.f_hat)",
    "h_hat.is_zero": "is_zero(problem.h_hat)",
}
_PARTS = "f", "h", "f_hat", "h_hat"


def _nodes(function: Function) -> list[ast.AST]:
    """Return its syntax, with the line numbers of its file, if that can be had."""
    try:
        lines, first = inspect.getsourcelines(function)
        tree = ast.parse(textwrap.dedent("".join(lines)))
    except (OSError, SyntaxError):  # It was typed at a prompt, or is part of a line.
        return []
    return list(ast.walk(ast.increment_lineno(tree, first - 1)))


def _at(function: Function, node: ast.expr, mistake: str) -> str:
    return f"{Path(function.__code__.co_filename).name}, line {node.lineno}: {mistake}"


def _is_a_compiled_problem(value: object) -> bool:
    return isinstance(value, tuple) and hasattr(value, "L_f")


def _in_arguments(function: Function, given: dict[str, Any]) -> Iterator[str]:
    for name, value in given.items():
        if has_a_compiled_type(value):
            continue
        start = f"{function.__name__} got a {type(value).__name__} as {name}"
        if hasattr(value, "lifted") or name == "problem":
            yield f"{start}. Pass self.problem.compiled."
        else:
            yield f"{start}. Pass numbers and arrays, such as self.step and self.x."


def _in_attribute(node: ast.Attribute, problems: dict[str, Any]) -> Iterator[str]:
    """Of the compiled problem, which has no methods."""
    root, _, path = ast.unparse(node).partition(".")
    if root not in problems:
        return
    field, _, rest = path.partition(".")
    if hasattr(problems[root], field) and not (field in _PARTS and rest):
        return
    start = f"{root}.{path} does not exist in a compiled loop."
    if path in COMPILED_FORMS:
        yield f"{start} Write {COMPILED_FORMS[path]}."
    else:
        yield f"{start} There are L_f and L_h. Pass anything else as an argument."


def _kind_of(value: object) -> str:
    if _is_a_compiled_problem(value):
        return "the problem"
    return "an array" if isinstance(value, np.ndarray) else "a number"


def _kind_asked(parameter: inspect.Parameter) -> str | None:
    if parameter.name == "problem":
        return "the problem"
    return {Array: "an array", float: "a number"}.get(parameter.annotation)


def _in_operation(
    call: ast.Call, operation: Function, is_statement: bool, given: dict[str, Any]
) -> Iterator[str]:
    signature = inspect.signature(operation)
    name = operation.__name__
    right = f"{name}({', '.join(signature.parameters)})"
    try:
        named = {word.arg: word.value for word in call.keywords if word.arg}
        bound = signature.bind(*call.args, **named).arguments
    except TypeError:
        if not any(isinstance(one, ast.Starred) for one in call.args):
            yield f"{ast.unparse(call)} has the wrong arguments. Write {right}."
        return
    if signature.return_annotation is None and not is_statement:
        yield f"{name} works in place, and returns nothing. Write {right} alone."
    for parameter, node in bound.items():
        asked, text = _kind_asked(signature.parameters[parameter]), ast.unparse(node)
        is_a_part = text.rpartition(".")[2] in _PARTS and asked == "the problem"
        if is_a_part or (asked and text in given and _kind_of(given[text]) != asked):
            yield f"{name} needs {asked} where it got {text}. Write {right}."


def _in_name(name: str, function: Function) -> Iterator[str]:
    """One that the function takes from its module."""
    value = function.__globals__.get(name)
    if name == "self":
        yield "a compiled loop has no self. Pass what it needs as arguments."
    elif name not in function.__globals__ and not hasattr(builtins, name):
        yield f"{name} is not defined. Operations are in benchmark_utils.operations."
    elif inspect.isfunction(value) and not has_a_compiled_type(value):
        yield f"{name} is not compiled. Put @compiled above its def."


def _in_source(
    function: Function, given: dict[str, Any], problems: dict[str, Any]
) -> Iterator[str]:
    nodes = _nodes(function)
    code = function.__code__
    from_outside = set(code.co_names) - set(code.co_varnames)
    statements = [node.value for node in nodes if isinstance(node, ast.Expr)]
    for node in nodes:
        if isinstance(node, ast.Attribute):
            found = _in_attribute(node, problems)
        elif isinstance(node, ast.Name) and node.id in from_outside:
            found = _in_name(node.id, function)
        elif isinstance(node, ast.Call):
            called = function.__globals__.get(ast.unparse(node.func))
            if not (inspect.isfunction(called) and place_of(called)):
                continue
            found = _in_operation(node, called, node in statements, given)
        else:
            continue
        yield from (_at(function, node, mistake) for mistake in found)


def _helpers(function: Function) -> list[Function]:
    """Return the compiled functions of the contributor's that it calls."""
    used = (function.__globals__.get(name) for name in function.__code__.co_names)
    found = (getattr(value, "py_func", None) for value in used)
    return [one for one in found if one and not place_of(one)]


def _mistakes(function: Function, given: dict[str, Any], text: str) -> Iterator[str]:
    """`text` is Numba's."""
    problems = {k: v for k, v in given.items() if _is_a_compiled_problem(v)}
    yield from _in_arguments(function, given)
    yield from _in_source(function, given, problems)
    for helper in _helpers(function):
        yield from _in_source(helper, {}, problems)
    if "Cannot modify readonly" in text or "setitem(readonly" in text:
        yield READ_ONLY


def _warn_of_lost_arrays(function: Function, given: dict[str, Any]) -> None:
    """After `x = …` the caller's x stays as it was, unless the loop returns the new."""
    nodes = _nodes(function)
    if any(isinstance(node, ast.Return) and node.value for node in nodes):
        return
    updated = [node.target for node in nodes if isinstance(node, ast.AugAssign)]
    for node in nodes:
        if not (isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)):
            continue
        if node not in updated and isinstance(given.get(node.id), np.ndarray):
            x = node.id
            mistake = f"{x} = … leaves the caller's {x} unchanged. Write {x}[:] = …."
            inform(f"Warning: {_at(function, node, mistake)}")


@contextlib.contextmanager
def named(function: Function, arguments: Sequence[Any]) -> Iterator[None]:
    """Around the compiling: put a line that names the mistake above Numba's error."""
    names = inspect.signature(function).parameters
    given = dict(zip(names, arguments, strict=False))
    try:
        yield
    except Exception as error:  # Numba raises many kinds.
        unknown = (
            f"Numba cannot compile {function.__name__}, and says why below. "
            "To run it as plain Python, set NUMBA_DISABLE_JIT=1."
        )
        mistake = next(_mistakes(function, given, str(error)), unknown)
        raise BadInput(f"{mistake}\n\nNumba says: {error}") from None
    _warn_of_lost_arrays(function, given)
