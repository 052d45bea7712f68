"""The array types that every module shares."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# Of float64, unless a name says otherwise.
Array: TypeAlias = NDArray[Any]
Integers: TypeAlias = NDArray[np.integer[Any]]
# A NumPy array or a SciPy sparse array.
Matrix: TypeAlias = Any


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    """A read-only view, for data that runs share."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view
