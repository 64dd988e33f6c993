"""Point defects, and the director that has just those."""

import math
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Complex, Float

from .._errors import InputError
from .._numerics.grid import Domain
from .._numerics.vector import total

_MOST_PAIRS = 10**6  # of a cell and a defect, in memory at once


class Defects(NamedTuple):
    """An entry for each plaquette of four cells, so that shapes are fixed; see `found`.

    One whose arrays list some defects is also a start for `init`. An angle of NaN is left free.

    Attributes:
        charge: +½, −½ or 0.
        position: Where the interpolated Q vanishes, in cells.
        angle: In radians from +x. For +½, the direction of the comet's head, in which an extensile
            defect swims. For −½, that of one of the three arms along which the director is radial.

    Examples:
        >>> pair = measure.Defects([0.5, -0.5], [(6, 10), (18, 10)], [np.pi, np.nan])
        >>> begun = jaxmpcd.fields(model, jaxmpcd.init(model, key, pair))
        >>> measure.defects(begun).found().charge.tolist()
        [0.5, -0.5]
    """

    charge: Float[Array, "*plaquettes"]
    position: Float[Array, "*plaquettes 2"]
    angle: Float[Array, "*plaquettes"]

    def found(self) -> "Defects":
        """Only the entries that hold a defect, as a list. This cannot be jitted."""
        present = np.asarray(self.charge) != 0
        return jax.tree.map(lambda values: np.asarray(values)[present], self)


def director_with(defects: Defects, domain: Domain) -> Float[np.ndarray, "*size d"]:
    """On the cells, and periodic where the box is. In 3D the defects are lines along z."""
    charge, place, angle = read_defects(defects, domain)
    x, y = np.indices(domain.size[:2]) + 0.5
    cells = x + 1j * y
    # Near a core q is A z or B z̄, so a step along x shows the phase of A or B.
    wanted = np.where(charge > 0, angle - np.pi, 3 * angle)
    turn = np.exp(1j * wanted) / _winding(place + 1e-4, charge, place, domain)

    def angles_at(points: np.ndarray) -> np.ndarray:
        q = _winding(points, charge, place, domain)
        if (fixed := np.isfinite(angle)).any():
            mean = np.exp(1j * np.angle(turn[fixed].sum()))
            weight = (_squared_chord(points[..., None] - place[fixed], domain) + 1e-6) ** -1.5
            q = q * mean * np.exp(1j * (weight @ np.angle(turn[fixed] / mean)) / weight.sum(-1))
        return np.angle(q) / 2

    pieces = np.array_split(cells, min(1 + cells.size * len(charge) // _MOST_PAIRS, len(cells)))
    half = np.concatenate(list(map(angles_at, pieces)))
    plane = np.stack([np.cos(half), np.sin(half), 0 * half][: len(domain.size)], -1)
    return plane if len(domain.size) == 2 else np.repeat(plane[:, :, None], domain.size[2], 2)


def read_defects(defects: Defects, domain: Domain) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Charges, complex positions and angles, refused if the box cannot hold them."""
    charge, position, angle = (np.asarray(part, float) for part in defects)
    if position.shape != (*charge.shape, 2) or angle.shape != charge.shape:
        raise InputError("Each defect needs a charge, a position (x, y) and an angle.")
    charge, position, angle = (part[charge != 0] for part in (charge, position, angle))
    if (np.abs(charge) != 0.5).any():
        raise InputError("A defect's charge must be 0.5 or -0.5.")
    if not ((position >= 0) & (position <= domain.size[:2])).all():
        raise InputError("A defect's position must lie in the box.")
    if all(domain.periodic[:2]) and charge.sum():
        raise InputError(f"In a periodic box the charges must add up to 0, not {charge.sum():g}.")
    return charge, position @ [1, 1j], angle


def _winding(
    z: np.ndarray, charge: np.ndarray, place: np.ndarray, domain: Domain
) -> Complex[np.ndarray, "..."]:
    """exp(2iθ), of the harmonic θ with these charges and the least twist across the box."""
    (width, height), (along_x, along_y) = domain.size[:2], domain.periodic[:2]
    period = width if along_x else 1j * height
    rows = math.ceil(2 * width / height) + 1 if along_x and along_y else 0

    def phase(z: np.ndarray) -> np.ndarray:
        apart = np.asarray(z)[..., None] - place
        if not (along_x or along_y):
            return np.angle(apart) @ (2 * charge)
        # arg sin w is the phase of a whole row of images.
        images = (np.pi * (apart + 1j * height * row) / period for row in range(-rows, rows + 1))
        angles = sum(np.arctan2(np.cos(w.real) * np.tanh(w.imag), np.sin(w.real)) for w in images)
        return angles @ (2 * charge)

    turned, start = phase(z), np.array(0.123 + 0.456j)
    for wraps, step, share in (
        (along_x, width, z.real / width),
        (along_y, 1j * height, z.imag / height),
    ):
        if wraps:
            turned = turned - share * np.angle(np.exp(1j * (phase(start + step) - phase(start))))
    return np.exp(1j * turned)


def _squared_chord(apart: np.ndarray, domain: Domain) -> np.ndarray:
    axes = zip((apart.real, apart.imag), domain.size, domain.periodic)
    return total((n / np.pi * np.sin(np.pi * x / n) if wraps else x) ** 2 for x, n, wraps in axes)
