"""Importing benchopt in silence.

It loads matplotlib, which would print a warning if it cannot write its cache.
"""

import importlib
import logging

_log = logging.getLogger("matplotlib")
_level = _log.level
_log.setLevel(logging.ERROR)
try:
    importlib.import_module("benchopt")
finally:
    _log.setLevel(_level)
