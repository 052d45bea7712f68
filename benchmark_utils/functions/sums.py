"""Parts have no arithmetic. Most are tuples, which `+` and `*` would join or repeat."""

from typing import NoReturn, TypeVar

from benchmark_utils.parameters import BadInput

Class = TypeVar("Class", bound=type)

NO_ARITHMETIC = (
    "Parts cannot be added or multiplied. To state a sum, give its smooth term as f "
    "or h and the other as f_hat or h_hat, as in h=SquaredL2(), h_hat=L1(weights=2), "
    "or write one part with the value and the gradient or prox of the whole."
)


def _refuse(*operands: object) -> NoReturn:
    raise BadInput(NO_ARITHMETIC)


def without_arithmetic(kind: Class) -> Class:
    for operation in "add", "radd", "sub", "rsub", "mul", "rmul", "truediv":
        setattr(kind, f"__{operation}__", _refuse)
    # A number of NumPy would take the part for an array, and not ask it.
    kind.__array_ufunc__ = None  # type: ignore[attr-defined]
    return kind
