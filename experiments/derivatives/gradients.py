"""How long each kind of derivative by activity stays good in turbulence (L = 32).

Each member reaches the steady state, and then its activity changes. The truth is a paired
difference at α ± 15%.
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
EVERY, STEPS = 25, 400
HORIZONS = np.arange(EVERY, STEPS + 1, EVERY)
PAIRS, RUNS = 64, 16


def observe(model, state):
    frame = jaxmpcd.fields(model, state)
    return {"rms_speed": measure.rms_speed(frame), "density_std": measure.density_std(frame)}


def later(model, state, activity, derivative):
    """Measurements after every few steps."""
    options = {"every": EVERY, "observe": observe, "derivative": derivative}
    return jaxmpcd.simulate(model.replace(activity=activity), state, STEPS, **options)[1]


@jax.jit
def difference(model, state):
    run = partial(later, model, state, derivative="fixed-seed")
    ends = jax.lax.map(run, model.activity * jnp.array([1.15, 0.85]))
    return jax.tree.map(lambda x: (x[0] - x[1]) / (0.3 * model.activity), ends)


@jax.jit(static_argnums=2)
def slope(model, state, derivative):
    run = partial(later, model, state, derivative=derivative)
    return jax.jvp(run, (model.activity,), (jnp.ones(()),))[1]


def estimates(model):
    state, steady = jaxmpcd.init(model, jax.random.key(0), "random"), []
    for i in range(PAIRS):  # one long run gives the starts
        for _ in range(1 if i else 8):
            state, _ = jaxmpcd.simulate(model, state, 200)
        steady.append(state.replace(key=jax.random.key(i + 1)))
    yield "ensembles", [difference(model, state) for state in steady]
    for kind in "fixed-seed", "mean":
        yield kind, [slope(model, state, kind) for state in steady[:: PAIRS // RUNS]]


def rows_of(activity):
    for kind, runs in estimates(jaxmpcd.Model(32, activity=activity)):
        for name in runs[0]:
            for steps, column in zip(HORIZONS, np.array([run[name] for run in runs], float).T):
                about = {"activity": activity, "kind": kind, "of": name, "steps": steps}
                error = column.std(ddof=1) / len(column) ** 0.5
                yield about | {"mean": column.mean(), "error": error}


def draw(table):
    figure, axes = panels(len(ACTIVITIES), 2, height=2.7)
    styles = {"ensembles": "ko-", "fixed-seed": "C3s:", "mean": "C0^-"}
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
        *ax.get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False
    )
    return figure


if __name__ == "__main__":
    jaxmpcd.use_cores()
    rows = [row for activity in ACTIVITIES for row in rows_of(activity)]
    write_table("gradients", rows, show=False)
    save_figure("gradients", draw(pd.DataFrame(rows)))
