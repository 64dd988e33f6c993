"""Micrographs whose answer is plain: filaments at one angle, which drift to the right."""

import numpy as np
import tifffile
from helpers import rng

import jaxmpcd


def filaments(times=range(8), shape=(128, 160), degrees=30, speed=2, seed=0):
    """On (t, row, column), in 8 bits."""
    down, right = np.meshgrid(*(2 * np.pi * np.fft.fftfreq(n) for n in shape), indexing="ij")
    along, across = (
        right * np.cos(angle) - down * np.sin(angle)
        for angle in np.radians([degrees, degrees + 90])
    )
    modes = np.fft.fft2(rng(seed).normal(size=shape)) * np.exp(-18 * along**2 - 1.1 * across**2)
    stack = np.fft.ifft2([modes * np.exp(-1j * right * speed * time) for time in times]).real
    return np.clip(128 + 30 * stack / stack.std(), 0, 255).round().astype(np.uint8)


def save(stack, name="film.tif", **options):
    tifffile.imwrite(name, stack, **{"photometric": "minisblack"} | options)
    return name


def read(path, **flags):
    return jaxmpcd.load(path, images=True, **flags)


def speeds(data):
    """The median of each frame in pixels per frame, or NaN if all of it is masked."""
    u = np.ma.masked_invalid(data[:].velocity[..., 0]) / data.cells_per_pixel
    return np.ma.median(u.reshape(len(u), -1), 1).filled(np.nan)


def assert_shows_filaments(data, frames=8, speed=2, masked=(), degrees=30):
    """`masked` are the frames that have no flow."""
    turn = np.angle((data[:].director @ [1, 1j]) ** 2 * np.exp(-2j * np.radians(degrees))) / 2
    known = np.isfinite(turn)
    assert known.mean() > 0.3 and np.mean(np.abs(turn[known]) > np.radians(20)) < 0.02
    expected = [np.nan if frame in masked else speed for frame in range(frames)]
    np.testing.assert_allclose(speeds(data), expected, rtol=0.06)
