"""Films whose constants are known: from a spectral Stokes solver, and drawn as filaments."""

import numpy as np
from scipy import fft, ndimage


def solve(
    seed, rate=0.25, chi=1.0, lam=0.9, diffusivity=1.0, screening=np.inf, frames=40, size=(96, 80)
):
    """The angle and the flow on (t, x, y), in pixels and frames. Q is z = S exp(2iθ)."""
    kx, ky = np.meshgrid(*(2 * np.pi * fft.fftfreq(n) for n in size), indexing="ij")
    k2, dt = kx**2 + ky**2, 0.1
    safe = np.where(k2 > 0, k2, 1)

    def flow_and_change(modes):
        z = fft.ifft2(modes)
        qxx, qxy = fft.fft2(z.real), fft.fft2(z.imag)
        spin = -rate * ((ky**2 - kx**2) * qxy / 2 + kx * ky * qxx) / (safe + screening**-2)
        flow = (1j * ky + kx) * spin / safe  # u + iv
        v, omega, strain, zx, zy = fft.ifft2(
            [flow, spin, (1j * kx - ky) * flow / 2, 1j * kx * modes, 1j * ky * modes]
        )
        turning = chi * (1j * omega.real * z + lam * (strain * abs(z) ** 2 - z**2 * strain.conj()))
        core = diffusivity / 0.8 * (1 - abs(z) ** 2) * z
        return z, v, fft.fft2(turning + core - v.real * zx - v.imag * zy)

    noise = np.random.default_rng(seed).normal(size=(2, *size))
    z = ndimage.gaussian_filter(noise[0] + 1j * noise[1], 5, mode="wrap")
    modes, decay, seen = fft.fft2(z / abs(z)), np.exp(-diffusivity * k2 * dt / 2), []
    for step in range(10 * (frames + 20)):  # the midpoint rule, with exact diffusion
        z, v, change = flow_and_change(modes)
        seen += [(np.angle(z) / 2, v.real, v.imag)] * (step % 10 == 0)
        halfway = flow_and_change(decay * (modes + dt / 2 * change))[2]
        modes = decay * (decay * modes + dt * halfway)
    return dict(zip(("angle", "u", "v"), np.array(seen[20:]).swapaxes(0, 1)))


def solve_beris_edwards(
    seed,
    rate=0.25,
    lam=0.9,
    diffusivity=1.0,
    frank=1.0,
    order=0.6,
    core=1.5,
    frames=40,
    size=(96, 80),
):
    """Q, the flow and n·E·n, with elastic stress, and an order that the flow and the bends change.

    `rate` is ζS/η, `lam` is ξ/S and `frank` is K/η, each at the `order` S of a fluid at rest.
    """
    kx, ky = np.meshgrid(*(2 * np.pi * fft.fftfreq(n) for n in size), indexing="ij")
    k2, dt, xi, stiffness = kx**2 + ky**2, 0.05, lam * order, frank / (4 * order**2)
    safe, kept = np.where(k2 > 0, k2, 1), k2 < (0.8 * np.pi) ** 2

    def flow_and_change(modes):
        z, zx, zy, bend = fft.ifft2([modes, 1j * kx * modes, 1j * ky * modes, -k2 * modes])
        ordering = (1 - abs(z / order) ** 2) * z / core**2
        h = stiffness * (bend + ordering)
        stress = -rate / order * z - 2 * xi * h
        parts = (
            stress.real,
            stress.imag,
            (h * z.conj()).imag,
            (h.conj() * zx).real,
            (h.conj() * zy).real,
        )
        sxx, sxy, torque, fx, fy = fft.fft2(parts)
        curl = (ky**2 - kx**2) * sxy / 2 + kx * ky * sxx + k2 * torque - 1j * (kx * fy - ky * fx)
        flow = (1j * ky + kx) * (spin := kept * curl / safe) / safe
        v, omega, strain = fft.ifft2([flow, spin, (1j * kx - ky) * flow / 2])
        change = 1j * omega.real * z + 2 * xi * strain + diffusivity * ordering
        return z, v, strain, kept * fft.fft2(change - v.real * zx - v.imag * zy)

    noise = np.random.default_rng(seed).normal(size=(2, *size))
    z = ndimage.gaussian_filter(noise[0] + 1j * noise[1], 5, mode="wrap")
    modes, decay, seen = fft.fft2(order * z / abs(z)), np.exp(-diffusivity * k2 * dt / 2), []
    for step in range(20 * (frames + 30)):
        z, v, strain, change = flow_and_change(modes)
        if step % 20 == 0:
            seen.append((z.real / 2, z.imag / 2, v.real, v.imag, (strain * z.conj()).real / abs(z)))
        halfway = flow_and_change(decay * (modes + dt / 2 * change))[3]
        modes = decay * (decay * modes + dt * halfway)
    return dict(zip(("Qxx", "Qxy", "u", "v", "extension"), np.array(seen[30:]).swapaxes(0, 1)))


def with_noise(film, seed, level=0.1):
    rng, speed = np.random.default_rng(seed), np.sqrt(np.mean(film["u"] ** 2 + film["v"] ** 2))
    scales = {"angle": 1, "u": speed, "v": speed}
    return {n: x + level * scales[n] * rng.normal(size=x.shape) for n, x in film.items()}


def as_filaments(film, seed, zoom=4, noise=0.1):
    """Pictures on (t, row, column) of rods that ride the flow and lie along the director."""
    rng, size = np.random.default_rng(seed), np.array(film["u"].shape[1:])
    place = rng.uniform(0, 1, (2, size.prod() * zoom**2 // 25)) * size[:, None]
    pictures, sides = [], size * zoom

    def at(values, points):
        return ndimage.map_coordinates(values, points - 0.5, order=1, mode="grid-wrap")

    for t, angle in enumerate(film["angle"]):
        axis = np.exp(0.5j * np.angle(at(np.exp(2j * angle), place)))
        dots = (place[0] + 1j * place[1]) * zoom + np.linspace(-6, 6, 25)[:, None] * axis
        x, y = (np.ravel(part) % n for part, n in zip((dots.real, dots.imag), sides))
        fine = np.histogram2d(x, y, 2 * sides, [(0, n) for n in sides])[0]
        sharp = (
            ndimage.gaussian_filter(fine, 1.6, mode="wrap").reshape(sides[0], 2, -1, 2).mean((1, 3))
        )
        light = np.linspace(0.6, 1, sides[0])[:, None] * 0.99**t  # uneven, and bleaching
        pictures.append((light * sharp / sharp.mean() + rng.normal(0.5, noise, sides)).T[::-1])
        later = min(t + 1, len(film["u"]) - 1)
        for share in np.arange(0.125, 1, 0.25):
            flow = [(1 - share) * film[n][t] + share * film[n][later] for n in "uv"]
            halfway = place + np.array([at(part, place) for part in flow]) / 8
            place = place + np.array([at(part, halfway) for part in flow]) / 4
    return (np.clip(pictures, 0, 8) * 8000).astype(np.uint16)
