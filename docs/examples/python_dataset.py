"""The sparsest signal with given low frequencies, in plain Python."""

import numpy as np
from scipy.fft import dct, idct

from benchmark_utils.arrays import Array
from benchmark_utils.functions.l1 import L1
from benchmark_utils.instance import BilevelDataset, Instance, Reference


class LowPass:
    lipschitz, is_quadratic = 1.0, True

    def __init__(self, signal: Array, m: int) -> None:
        self.m, self.b = m, dct(signal, norm="ortho")[:m]

    def value(self, x: Array) -> float:
        return np.sum((dct(x, norm="ortho")[: self.m] - self.b) ** 2) / 2

    def gradient(self, x: Array) -> Array:
        return idct(dct(x, norm="ortho")[: self.m] - self.b, n=x.size, norm="ortho")


class Dataset(BilevelDataset):
    name = "low_pass"

    def build(self) -> Instance:
        spikes = np.eye(64)[10] + 2 * np.eye(64)[40]
        f = LowPass(spikes, 24)
        return Instance(
            f=f, h_hat=L1(), x0=np.zeros(64), reference=Reference(f.value, spikes)
        )
