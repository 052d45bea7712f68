"""The least ‖x‖₁ with ‖Ax − b‖ ≤ σ, for raw infrared spectra in the rows of A.

Source: P. Cabaneros Lopez, "chemotools", Python package.
Source if data=fermentation: P. Cabaneros Lopez, I. A. Udugama, S. T. Thomsen, C.
Roslander, H. Junicke, M. Mauricio Iglesias and K. V. Gernaey, "Transforming data to
information: A parallel hybrid model for real-time state estimation in lignocellulosic
ethanol fermentation", Biotechnology and Bioengineering 118(2), 579–591, 2021.
"""

import numpy as np

from benchmark_utils.arrays import Array
from benchmark_utils.compiler.vectors import norm
from benchmark_utils.functions.l1 import L1
from benchmark_utils.harness.optional_packages import WithPackages
from benchmark_utils.instance import ZERO, BilevelDataset, Instance
from benchmark_utils.losses.linear import discrepancy
from benchmark_utils.parameters import number, one_of
from benchmark_utils.references.linear_model import certified_reference


class Dataset(WithPackages, BilevelDataset):
    """A few wavelengths that predict the glucose of a broth, or a coffee's origin."""

    name = "spectra"
    requirements = ["numba", "scikit-learn", "pip::chemotools"]
    parameters = {"data": ["fermentation"], "noise": [0.1]}
    checks = {
        "data": one_of(["fermentation", "coffee"]),
        "noise": number(at_least=1e-6, below=1),
    }

    def samples(self) -> tuple[Array, Array]:
        from chemotools.datasets import load_coffee, load_fermentation_train

        if self.data == "coffee":
            spectra, origins = load_coffee()
            return spectra.to_numpy(), np.where(
                origins == "Ethiopia", 1.0, -1.0
            ).ravel()
        spectra, glucose = load_fermentation_train()
        return spectra.to_numpy(), glucose.to_numpy().ravel()

    def build(self) -> Instance:
        A, b = self.samples()
        f = discrepancy(A, b, self.noise * norm(b))
        x0 = np.zeros(A.shape[1])
        reference = certified_reference(x0.size, f, ZERO, ZERO, L1())
        return Instance(f=f, h_hat=L1(), x0=x0, reference=reference, growth=2)
