"""The force on homeotropic discs in a planar channel, at a minimum of Landau and de Gennes' energy.

With z = S exp(2iθ), its density is K [|∇z|² + (1 − |z|²)² / 2ξ²] / 8. This uses nothing of jaxmpcd.
"""

import numpy as np
from scipy.optimize import minimize

SPACING = 0.25
# Anchoring holds the rods of every cut cell, so it acts from within the fluid. At a flat wall that
# is a quarter of a cell in, by the slope in a hybrid channel. Round a disc, cut cells are deeper.
WALL_LAYER = 0.25
DISC_LAYER = WALL_LAYER + (4 / np.pi - 1) / 2


def forces_on_discs(size, centres, radius, core=0.5):
    """Over K. `core` is ξ."""
    layer = WALL_LAYER
    ticks = np.arange(0, size[0], SPACING), np.arange(layer, size[1] - layer + 1e-9, SPACING)
    place = ticks[0][:, None] + 1j * ticks[1][None]
    arms = [place - complex(*centre) + 1e-9 for centre in centres]
    gaps = [np.abs(arm) - radius - DISC_LAYER for arm in arms]
    z = np.exp(0.05j * np.random.default_rng(0).normal(size=place.shape))
    free = np.ones(place.shape, bool)
    z[:, [0, -1]], free[:, [0, -1]] = 1, False
    for arm, gap in zip(arms, gaps):
        # A staircase of nodes acts a little smaller than the circle that holds them.
        inside = gap < SPACING / 4
        z[inside], free[inside] = (arm / np.abs(arm))[inside] ** 2, False

    def energy(values):
        z[free] = values.view(complex)
        along, across = np.roll(z, -1, 0) - z, np.diff(z, axis=1)
        lack = 1 - np.abs(z) ** 2
        slope = np.roll(along, 1, 0) - along - np.diff(across, axis=1, prepend=0, append=0)
        weight = (SPACING / core) ** 2
        whole = (np.abs(along) ** 2 + weight * lack**2 / 2).sum() + (np.abs(across) ** 2).sum()
        return whole, 2 * (slope - weight * lack * z)[free].view(float)

    options = {"maxiter": 20_000, "ftol": 1e-14, "gtol": 1e-7}
    energy(minimize(energy, z[free].view(float), jac=True, method="L-BFGS-B", options=options).x)
    to_walls = np.minimum(place.imag - layer, size[1] - layer - place.imag)
    others = [np.min([to_walls, *gaps[:i], *gaps[i + 1 :]], 0) for i in range(len(gaps))]
    return np.array([_flux_of_stress(z, core, own, rest) for own, rest in zip(gaps, others)])


def _flux_of_stress(z, core, own, others):
    """Averaged over the contours that lie between one disc and all else."""

    def slopes(values):
        along = (np.roll(values, -1, 0) - np.roll(values, 1, 0)) / (2 * SPACING)
        return np.array([along, np.gradient(values, SPACING, axis=1)])

    own, others = np.maximum(own - 2 * SPACING, 0), np.maximum(others - 2 * SPACING, 0)
    dz, inward = slopes(z), slopes(others**2 / (own**2 + others**2 + 1e-12))
    products = np.real(dz[:, None] * dz.conj()[None])
    density = (np.trace(products) + (1 - np.abs(z) ** 2) ** 2 / (2 * core**2)) / 8
    stress = np.eye(2)[..., None, None] * density - products / 4
    return -np.einsum("abxy,bxy->a", stress, inward) * SPACING**2
