"""What made a result. benchopt itself adds the versions of NumPy and SciPy."""

import benchopt
import numba

from benchmark_utils.caches.caching import CODE_VERSION

VERSION = "0.4.0"
# After the +, a digest of the shared code tells an edited copy from the release.
VERSIONS = {
    "version-benchmark": f"{VERSION}+{CODE_VERSION[:8]}",
    "version-benchopt": benchopt.__version__,
    "version-numba": numba.__version__,
}
