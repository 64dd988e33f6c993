"""Run the configs beside this file, and draw each as a microscope would show its filaments."""

from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from scipy import ndimage

import jaxmpcd
from experiments.common import RESULTS, command
from jaxmpcd import measure

PIXELS, GROUND, BODY = 720, "#0b1020", "#e9edf5"


def enlarge(values, width=0.8):
    smooth = ndimage.gaussian_filter(np.nan_to_num(values), width, mode="wrap")
    zoom = PIXELS / len(values)
    return ndimage.zoom(smooth, zoom, order=3, mode="grid-wrap", grid_mode=True)


def smear_along(q):
    """Noise, averaged along the lines of the director whose exp(2iθ) is in proportion to q."""
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=q.shape), 1.1, mode="wrap")
    rods, total = np.exp(0.5j * np.angle(q)), 0
    x, y = np.indices(q.shape)
    for sign in 1, -1:
        place, way = x + 1j * y, sign * rods
        for _ in range(28):
            index = (
                np.rint(place.real).astype(int) % len(q),
                np.rint(place.imag).astype(int) % len(q.T),
            )
            way = rods[index] * np.sign((rods[index] * way.conj()).real)
            place, total = place + 1.2 * way, total + noise[index]
    return np.clip(0.55 + 0.22 * total / total.std(), 0, 1)


def draw_fluid(ax, frame, has_rods=1.0):
    """Filaments, brighter and warmer where the flow is fast, with the defects."""
    side = len(frame.density)
    streaks = smear_along(enlarge((frame.director @ [1, 1j]) ** 2 * frame.order * frame.density))
    speed = abs(enlarge(frame.averaged_velocity @ [1, 1j], 1.5))
    colours = matplotlib.colormaps["magma"](0.25 + 0.7 * speed / np.quantile(speed, 0.99))
    image = colours[..., :3] * (0.25 + 1.2 * streaks[..., None])
    opacity = np.broadcast_to(has_rods, speed.shape)
    image = np.dstack([image, opacity]).clip(0, 1).swapaxes(0, 1)
    ax.imshow(image, origin="lower", extent=(0, side, 0, side))
    charge, position, _ = measure.defects(frame).found()
    for sign, marker, colour in (1, "o", "white"), (-1, "^", "#4fd8ff"):
        ax.plot(*position[sign * charge > 0].T, marker, color=colour, mec=GROUND, ms=8)
    ax.set(xlim=(0, side), ylim=(0, side))


def draw_body(ax, frame):
    outline = frame.colloid_outline[0] + frame.colloid_position[0] % len(frame.density)
    drawn = np.linalg.norm(outline[:, 1] - outline[:, 0], axis=-1) > 0
    corners = outline[drawn, 0]
    order = np.argsort(np.angle((corners - corners.mean(0)) @ [1, 1j]))
    ax.fill(*corners[order].T, color=BODY, zorder=3)
    return outline[drawn], frame.colloid_face[0][drawn]


def turbulence(ax, run):
    draw_fluid(ax, run[-1])


def janus(ax, run):
    side, path = len(run[0].density), run[:].colloid_position[:, 0]
    last = int(np.argmin(np.linalg.norm(path % side - side / 2, axis=1)))
    draw_fluid(ax, run[last])
    outline, face = draw_body(ax, run[last])
    ax.plot(*outline[face == 1].T, color="darkorange", lw=6, zorder=4, solid_capstyle="round")
    ax.plot(*(path[: last + 1] - path[last] + path[last] % side).T, ":", color="white", lw=2.5)


def gear(ax, run):
    draw_fluid(ax, frame := run[-1])
    draw_body(ax, frame)
    ax.plot(*frame.colloid_position[0], "o", color=GROUND, ms=14, zorder=4)


def saturn_ring(ax, run):
    """The director in the plane through its poles, and the line as seen from a little above."""
    frame, (x, y, z) = run[-1], run[-1].colloid_position[0]
    plane = run[:].director[:, :, int(y)]
    streaks = smear_along(enlarge(((plane[..., 0] + 1j * plane[..., 2]) ** 2).mean(0), 0.6))
    width, _, height = frame.density.shape
    ax.imshow(streaks.T, "bone", origin="lower", vmax=1.5, extent=(0, width, 0, height))
    right, up = np.meshgrid(*[np.linspace(-1, 1, 300)] * 2)
    with np.errstate(invalid="ignore"):
        light = 0.45 + 0.5 * (0.8 * np.sqrt(1 - right**2 - up**2) - 0.35 * right + 0.45 * up)
    ax.imshow(
        light, "gray", vmin=0, vmax=1, origin="lower", extent=(x - 5, x + 5, z - 5, z + 5), zorder=3
    )
    for line in measure.lines(frame):
        across, depth, rise = (np.vstack([line.points, line.points[:1]]) - [x, y, z]).T
        seen = np.stack([x + across, z + 0.95 * rise + 0.3 * depth])
        ax.plot(*seen, color="#ff9f43", lw=6, zorder=2)
        ax.plot(*np.where(depth < 0, seen, np.nan), color="#ff9f43", lw=6, zorder=4)
    ax.set(xlim=(x - height / 2, x + height / 2), ylim=(0, height))


def dividing_drop(ax, run):
    """The last frame before it parts into two large pieces."""
    volumes = ([drop.volume for drop in measure.drops(frame)] for frame in run)
    parted = next(i for i, own in enumerate(volumes) if len(own) > 1 and own[1] > own[0] / 5)
    share = enlarge((frame := run[parted - 1]).concentration[..., 0])
    draw_fluid(ax, frame, np.clip(8 * share - 3.5, 0, 1))
    places = (np.arange(PIXELS) + 0.5) * len(frame.density) / PIXELS
    ax.contour(places, places, share.T, [0.5], colors="white", linewidths=1.5)


def save(name, figure, dpi):
    (RESULTS / "gallery").mkdir(exist_ok=True)
    figure.savefig(RESULTS / "gallery" / f"{name}.jpg", dpi=dpi, pil_kwargs={"quality": 85})


if __name__ == "__main__":
    pictures = turbulence, janus, gear, saturn_ring, dividing_drop
    banner = Figure((6 * len(pictures), 6), facecolor=GROUND)
    for i, draw in enumerate(pictures):
        folder = Path("results", "gallery", name := draw.__name__)
        command(folder, "run", Path(__file__).with_name(f"{name}.toml"))
        alone = Figure((6, 6), facecolor=GROUND)
        share = 1 / len(pictures)
        for ax in alone.add_axes((0, 0, 1, 1)), banner.add_axes((i * share, 0, 0.99 * share, 1)):
            ax.set_axis_off()
            draw(ax, jaxmpcd.load(folder))
        save(name, alone, 90)
    save("all", banner, 60)
