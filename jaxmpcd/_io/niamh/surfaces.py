"""The shape of one entry of the C code's `BC` list.

It keeps the fluid where Σ ((x − Q) / aInv)^P − R^P[3] + wave is positive, or negative with `inv`.
"""

import math
from typing import Any

import numpy as np

from .tags import Tags


def shape_of(tags: Tags, d: int) -> dict[str, Any]:
    axes = [i for i in range(d) if tags["aInv"][i]]
    if not axes or any(abs(tags["aInv"][i]) < 1e-30 for i in axes):
        tags.refuse("aInv", "it gives the surface no direction")
    if list(tags["rotSym"]) != [4, 4]:
        return _polygon(tags, d)
    (power, *others), last = {tags["P"][i] for i in axes}, tags["P"][3]
    radius = abs(tags["R"]) if tags["abs"] else tags["R"]
    if others or not (1 <= power <= 64 and 1 <= last <= 64):
        tags.refuse("P", "the axes need one power, from 1 to 64")
    if (radius < 0 and last % 1) or abs(radius) > 1e4 ** (64 / last / 4):
        tags.refuse("R", "its power is out of range")
    if power == 1 and not tags["abs"]:
        return _plane(tags, d, radius**last)
    if power % 2 and not tags["abs"]:
        tags.refuse("P", "a power that is not even needs abs, to close the surface")
    if len(axes) < 2:
        tags.refuse("aInv", "a slab is not translated: use two planes")
    if radius**last <= 0:
        tags.refuse("R", "a radius must be positive")
    return _closed_shape(tags, d, axes, power, radius**last) | {"complement": bool(tags["inv"])}


def _polygon(tags: Tags, d: int) -> dict[str, Any]:
    """With rotSym m, the surface is Σ (cos or sin (mφ/4) / aInv)^P = (R / r)^P[3]."""
    order, powers = tags["rotSym"][0], np.array(tags["P"])
    if d == 3:
        tags.refuse("rotSym", "it is translated only in 2D")
    if order % 1 or not 1 <= order <= 64 or (order % 2 and tags["aInv"][0] != tags["aInv"][1]):
        tags.refuse("rotSym", "the surface must close after one turn, with at most 64 lobes")
    if not all(tags["aInv"][:2]) or tags["R"] <= 0 or not 0.25 <= min(powers) <= max(powers) <= 64:
        tags.refuse("rotSym", "it needs both of aInv, a positive R, and powers from 0.25 to 64")
    if not tags["abs"] and (powers[:2] % 2).any():
        tags.refuse("P", "a power that is not even needs abs, to close the surface")
    angle = np.linspace(-np.pi, np.pi, 8 * math.ceil(16 / order + 1) * int(order), endpoint=False)
    terms = np.array([np.cos(order * angle / 4), np.sin(order * angle / 4)]).T / tags["aInv"][:2]
    radius = tags["R"] / (abs(terms) ** powers[:2]).sum(1) ** (1 / powers[3])
    vertices = np.array([radius * np.cos(angle), radius * np.sin(angle)]).T.round(6).tolist()
    shape = {"shape": "polygon", "vertices": vertices, "centre": tags["Q"][:2]}
    return shape | {"complement": bool(tags["inv"])}


def _plane(tags: Tags, d: int, level: float) -> dict[str, Any]:
    slope = np.array([1 / a if a else 0.0 for a in tags["aInv"][:d]])
    steepness, sign = float(np.linalg.norm(slope)), -1 if tags["inv"] else 1
    height, (amplitude, *waves) = (level + slope @ tags["Q"][:d]) / steepness, tags["wavy"][:d]
    point, normal = slope / steepness * height, slope / steepness * sign
    if not (amplitude and any(waves)):
        point = point - slope * amplitude / steepness**2
        return {"shape": "half-space", "point": point.tolist(), "normal": normal.tolist()}
    if not slope[:2].any():
        tags.refuse("wavy", "the C code has no wave on a plane across z")
    lengths = {
        n: 2 * math.pi / abs(k) for n, k in zip(("wavelength", "cross_wavelength"), waves) if k
    }
    plane = {"point": point.tolist(), "normal": normal.tolist(), **lengths}
    return {"shape": "wavy-plane", "amplitude": -sign * amplitude / steepness, **plane}


def _closed_shape(
    tags: Tags, d: int, axes: list[int], power: float, level: float
) -> dict[str, Any]:
    """A disc, sphere, cylinder or ellipsoid, with its ripples."""
    amplitude, *lobes = (*tags["wavy"][:d], 0)[:3]
    if amplitude and (power != 2 or any(m % 1 for m in lobes) or (len(axes) < d and lobes[1])):
        tags.refuse("wavy", "waves go round an ellipsoid or a cylinder a whole number of times")
    if abs(amplitude) >= level:
        tags.refuse("wavy", "the wave reaches the centre")
    if not any(lobes):
        amplitude, level = 0, level - amplitude
    semi_axes = [abs(a or 1) * level ** (1 / power) for a in tags["aInv"][:d]]
    shape: dict[str, Any] = {"centre": tags["Q"][:d]}
    if len(axes) < d:
        shape["axis"] = "xyz"[3 - sum(axes)]
    if power == 2 and not amplitude and len({semi_axes[i] for i in axes}) == 1:
        name = "cylinder" if len(axes) < d else "disc" if d == 2 else "sphere"
        return {"shape": name, "radius": semi_axes[axes[0]], **shape}
    if amplitude:
        if min(tags["aInv"][:d]) < 0:
            tags.refuse("aInv", "a wavy surface needs positive ones")
        shape |= {
            "ripple": -amplitude / level,
            "lobes": abs(lobes[0]),
            "polar_lobes": abs(lobes[1]),
        }
    return {"shape": "ellipsoid", "semi_axes": semi_axes, "power": power, **shape}
