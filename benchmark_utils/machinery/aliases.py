"""Released module names, for contributed files that import the machinery by them."""

import importlib
import sys


def keep_released_names() -> None:
    for name in "caching", "sampling", "simd", "threads":
        module = importlib.import_module(f"benchmark_utils.machinery.{name}")
        sys.modules[f"benchmark_utils.{name}"] = module
        setattr(sys.modules["benchmark_utils"], name, module)
