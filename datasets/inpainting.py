"""An image from half of its pixels: the sparsest in the DCT that has them.

All four parts are plain Python. The prox of f̂ + εĥ has no formula, so it is lifted.
The default image is cropped and made grey.

Source: this benchmark.
Source if path=None: danielbuechele, "china.jpg", Photograph under CC BY 2.0, bundled
with scikit-learn.
"""

import numpy as np
from scipy.fft import dctn, idctn

from benchmark_utils.arrays import Array
from benchmark_utils.instance import Instance
from benchmark_utils.memory import VECTORS_PER_RUN, require_memory
from benchmark_utils.parameters import BadInput, integer, optional
from benchmark_utils.readers.image import grey, read_image
from benchmark_utils.readers.user_file import FileDataset, path_or_none
from benchmark_utils.references.duality import SparseOnBox
from benchmark_utils.terminal import inform

# The default sides, and the top of the pagoda in china.jpg.
SMALL, LARGE, PAGODA = 32, 512, (45, 205)


class Misfit:
    formula = r"\frac12\sum_{j\text{ known}}(x_j - u_j)^2"
    lipschitz, is_quadratic = 1.0, True

    def __init__(self, u: Array, known: Array) -> None:
        self.u, self.known = u, known

    def value(self, x: Array) -> float:
        return np.sum(self.gradient(x) ** 2) / 2

    def gradient(self, x: Array) -> Array:
        return self.known * (x - self.u)


class UnitBox:
    formula = r"\iota\{0 \le x_j \le 1\}"
    is_box = True

    def value(self, x: Array) -> float:
        return 0.0 if x.min() >= 0 and x.max() <= 1 + 1e-14 else np.inf

    def prox(self, v: Array, t: float) -> Array:
        return v.clip(0, 1)


class Ridge:
    formula = r"0.005\|x\|_2^2"
    lipschitz = strong_convexity = 0.01
    is_quadratic = True

    def value(self, x: Array) -> float:
        return 0.005 * np.sum(x**2)

    def gradient(self, x: Array) -> Array:
        return 0.01 * x


class CosineL1:
    formula = r"\|\operatorname{DCT}(x)\|_1"

    def __init__(self, shape: tuple[int, ...]) -> None:
        # On a small image, two products take a fifth of the time of SciPy's transform.
        self.shape = shape
        sides = shape if max(shape) <= SMALL else ()
        self.bases = [dctn(np.eye(n), axes=0, norm="ortho") for n in sides]

    def W(self, x: Array) -> Array:
        if self.bases:
            return (self.bases[0] @ x.reshape(self.shape) @ self.bases[1].T).ravel()
        return dctn(x.reshape(self.shape), norm="ortho").ravel()

    def W_inverse(self, y: Array) -> Array:
        if self.bases:
            return (self.bases[0].T @ y.reshape(self.shape) @ self.bases[1]).ravel()
        return idctn(y.reshape(self.shape), norm="ortho").ravel()

    def value(self, x: Array) -> float:
        return abs(self.W(x)).sum()

    def prox(self, v: Array, t: float) -> Array:
        return v - self.W_inverse(self.W(v).clip(-t, t))

    def subgradient(self, x: Array) -> Array:
        return self.W_inverse(np.where(self.W(x) < 0, -1.0, 1.0))


class Dataset(FileDataset):
    """Fill in the missing half of an image's pixels."""

    name = "inpainting"
    requirements = ["numba", "pillow", "scikit-learn"]
    parameters = {"path": [None], "size": [None], "seed": [0]}
    checks = {
        "path": path_or_none,
        "size": optional(integer(at_least=2)),
        "seed": integer(at_least=0),
    }

    def check_together(self) -> None:
        require_memory(
            3.0 * VECTORS_PER_RUN * (self.size or 0) ** 2, f"size={self.size}"
        )

    def crop(self) -> Array:
        if self.path is None:
            from sklearn.datasets import load_sample_image  # Slow to import.

            image, size = grey(load_sample_image("china.jpg")), self.size or SMALL
        else:
            with self.naming_the_file():
                image = self.read_with(read_image)
            size = self.size or min(LARGE, *image.shape)
        height, width = image.shape
        if not 2 <= size <= min(height, width):
            raise BadInput(
                f"size={max(size, 2)} does not fit in a {width} × {height} image."
            )
        centre = PAGODA if self.path is None else (height // 2, width // 2)
        top, left = np.clip(
            np.subtract(centre, size // 2), 0, np.subtract(image.shape, size)
        )
        if self.path is not None:
            inform(
                f"Read {self.path!r}: the middle {size} × {size} of {width} × {height}."
            )
        crop = image[top : top + size, left : left + size].copy()
        if not crop.any():
            raise BadInput(
                f"the middle {size} × {size} pixels of the image are all black."
            )
        return crop

    def build(self) -> Instance:
        image = self.crop()
        u = image.ravel()
        known = np.random.default_rng(self.seed).permutation(u.size) < u.size // 2
        f, h, h_hat = Misfit(u, known), Ridge(), CosineL1(image.shape)
        # The minimisers of F are a box: u where it is known, and [0, 1] elsewhere.
        box = np.where(known, u, 0), np.where(known, u, 1)
        outer = SparseOnBox(h_hat.W, h_hat.W_inverse, h.strong_convexity, *box)
        return Instance(
            f=f,
            f_hat=UnitBox(),
            h=h,
            h_hat=h_hat,
            x0=known * u,
            reference=outer.reference(u, f.value),
            truth=image,
            observed=(known * u).reshape(image.shape),
            growth=2,
        )
