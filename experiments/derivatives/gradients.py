"""How long each kind of derivative by activity stays good in turbulence (L = 32).

Each member reaches the steady state, and then its activity changes. The truth is a paired
difference at α ± 15%. Two ways to lengthen the horizon are tried: damping every tangent by a
factor e in 100 steps, and a window that differentiates only the last 100 steps.
"""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

import jaxmpcd
from experiments.common import panels, save_figure, write_table
from jaxmpcd import measure

ACTIVITIES = [0.1, 0.17, 0.3]
EVERY, STEPS, MEMORY = 25, 400, 100
HORIZONS = np.arange(EVERY, STEPS + 1, EVERY)
PAIRS, RUNS = 64, 16


def observe(model, state):
    frame = jaxmpcd.fields(model, state)
    return {"rms_speed": measure.rms_speed(frame), "density_std": measure.density_std(frame)}


def later(model, state, activity, derivative, kept):
    """Measurements after every few steps. Before each run, the tangents are scaled by `kept`."""
    model = model.replace(activity=activity)

    def frame(state, factor):
        def damped(x):
            fixed = jax.lax.stop_gradient(x)
            return fixed + factor * (x - fixed)

        arrays = {n: x for n, x in state.particles.items() if n != "identity"}
        state = state.replace(**jax.tree.map(damped, arrays))
        state, _ = jaxmpcd.simulate(model, state, EVERY, derivative=derivative)
        return state, observe(model, state)

    return jax.lax.scan(frame, state.with_derivative(derivative), kept)[1]


@jax.jit
def difference(model, state):
    run = partial(later, model, state, derivative="fixed-seed", kept=jnp.ones(len(HORIZONS)))
    ends = jax.lax.map(run, model.activity * jnp.array([1.15, 0.85]))
    return jax.tree.map(lambda x: (x[0] - x[1]) / (0.3 * model.activity), ends)


@jax.jit(static_argnums=2)
def slope(model, state, derivative, kept):
    run = partial(later, model, state, derivative=derivative, kept=kept)
    return jax.jvp(run, (model.activity,), (jnp.ones(()),))[1]


def estimates(model):
    state, steady = jaxmpcd.init(model, jax.random.key(0), "random"), []
    for i in range(PAIRS):  # one long run gives the starts
        for _ in range(1 if i else 8):
            state, _ = jaxmpcd.simulate(model, state, 200)
        steady.append(state.replace(key=jax.random.key(i + 1)))
    whole = np.ones(len(HORIZONS))
    ways = {
        "fixed-seed": ("fixed-seed", whole),
        "mean": ("mean", whole),
        "mean, damped": ("mean", whole * np.exp(-EVERY / MEMORY)),
        "mean, window": ("mean", 1.0 * (HORIZONS - EVERY != STEPS - MEMORY)),
    }
    yield "ensembles", [difference(model, state) for state in steady]
    for kind, way in ways.items():
        yield kind, [slope(model, state, *way) for state in steady[:: PAIRS // RUNS]]


def rows_of(activity):
    for kind, runs in estimates(jaxmpcd.Model(32, activity=activity)):
        for name in runs[0]:
            for steps, column in zip(HORIZONS, np.array([run[name] for run in runs], float).T):
                if kind != "mean, window" or steps == STEPS:
                    error = column.std(ddof=1) / len(column) ** 0.5
                    about = {"activity": activity, "kind": kind, "of": name, "steps": steps}
                    yield about | {"mean": column.mean(), "error": error}


def draw(table):
    figure, axes = panels(len(ACTIVITIES), 2, height=2.7)
    styles = {
        "ensembles": "ko-",
        "fixed-seed": "C3s:",
        "mean": "C0^-",
        "mean, damped": "C1v--",
        "mean, window": "C2D",
    }
    for ax, ((name, activity), own) in zip(axes.flat, table.groupby(["of", "activity"])):
        top = 2.5 * own[own["kind"] == "ensembles"]["mean"].max()
        for kind, style in styles.items():
            curve = own[own["kind"] == kind]
            curve = curve[(curve["error"] + curve["mean"].abs() < 1.5 * top).cummin()]
            ax.errorbar(
                curve["steps"], curve["mean"], curve["error"], fmt=style, ms=3, lw=1, label=kind
            )
        ax.set(
            ylim=(-0.15 * top, top),
            xlabel="steps",
            ylabel=f"∂ {name} / ∂α",
            title=f"α = {activity}",
        )
    figure.legend(
        *ax.get_legend_handles_labels(), loc="outside upper center", ncols=5, frameon=False
    )
    return figure


if __name__ == "__main__":
    jaxmpcd.use_cores()
    rows = [row for activity in ACTIVITIES for row in rows_of(activity)]
    write_table("gradients", rows, show=False)
    save_figure("gradients", draw(pd.DataFrame(rows)))
