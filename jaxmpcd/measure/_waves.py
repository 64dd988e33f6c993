"""The Fourier modes of a frame's box, and rings of them."""

import math

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from .._numerics.grid import Domain
from .._numerics.sums import sum_by_index


class Shells:
    """Rings of equal width around the origin, which alone is left out."""

    def __init__(self, radius: np.ndarray, width: float, count: int) -> None:
        self.index = (
            np.clip(np.rint(radius / width), radius > 0, count + 1).astype(np.int32).ravel()
        )
        self.count, self.width = count, width
        members = self.sum_known(np.ones_like(radius))
        self.radii = jnp.asarray(self.sum_known(radius) / members, float)

    def sum_known(self, values: np.ndarray) -> Float[np.ndarray, " shells"]:
        return np.bincount(self.index, values.ravel(), self.count + 2)[1:-1]

    def sum(self, values: Array) -> Float[Array, " shells"]:
        return sum_by_index(values.ravel(), self.index, self.count + 2)[1:-1]


class Waves:
    """Those of a real FFT. Zeros after a walled axis keep its two ends from meeting."""

    def __init__(self, domain: Domain) -> None:
        self.size = domain.size
        self.shape = tuple(n if wraps else 2 * n for n, wraps in zip(domain.size, domain.periodic))
        cycles = *(np.fft.fftfreq(n) for n in self.shape[:-1]), np.fft.rfftfreq(self.shape[-1])
        self.vectors = np.meshgrid(*(2 * math.pi * k for k in cycles), indexing="ij")
        self.number = np.sqrt(sum(k**2 for k in self.vectors))
        last = self.vectors[-1]
        twins = np.where((last > 0) & (last < math.pi - 1e-9), 2.0, 1.0)  # the half that is omitted
        # With these weights, powers add up to the field's sum of squares.
        self.weights = twins / math.prod(self.shape)

    def transform(self, values: Float[Array, "parts *size"]) -> Complex[Array, "parts ..."]:
        return jnp.fft.rfftn(values, self.shape, range(1, values.ndim))

    def powers(self, values: Float[Array, "parts *size"]) -> Float[Array, "parts ..."]:
        modes = self.transform(values)
        return modes.real**2 + modes.imag**2

    def shells(self) -> Shells:
        return Shells(self.number, 2 * math.pi / max(self.size), max(self.size) // 2)
