"""An image of least total variation, from a quarter of its Fourier transform."""

import numpy as np
import pylops
import pyproximal

from benchmark_utils.functions.adapters import from_pyproximal
from benchmark_utils.instance import BilevelDataset, Instance, Reference
from benchmark_utils.losses.linear import linear_loss


class Dataset(BilevelDataset):
    name = "fourier_tv"

    def build(self) -> Instance:
        i, j = np.ogrid[:48, :48]
        image = 0.6 * (np.hypot(i - 22, j - 20) < 14) + 0.4 * (i > 26) * (j > 24)
        seen = np.random.default_rng(0).random(image.size) < 0.25
        seen[0] = True  # The mean, which total variation cannot tell.
        A = pylops.Restriction(image.size, np.flatnonzero(seen), dtype="complex128")
        A = A @ pylops.signalprocessing.FFT2D(image.shape)
        b = A.matvec(image.ravel())
        f, x0 = linear_loss(A, b), A.rmatvec(b).real.reshape(image.shape)
        h_hat = from_pyproximal(pyproximal.TV(image.shape, niter=30, rtol=0))
        return Instance(
            f=f,
            h_hat=h_hat,
            x0=x0,
            budget=100,
            reference=Reference(f.value),
            truth=image,
            observed=x0,
        )
