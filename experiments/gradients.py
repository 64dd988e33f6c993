"""Both kinds of derivative by activity, against differences of large ensembles (L = 32)."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

import jaxmpcd
from experiments.common import panels, save_figure, use_all_cores, write_table
from jaxmpcd import measure

HORIZONS = [10, 30, 100, 300, 1000]
PLAN = {"warmup": 600, "steps": 2000, "spread": 0.25}


def observe(model, state):
    frame = jaxmpcd.fields(model, state)
    return {"rms_speed": measure.rms_speed(frame), "defect_density": measure.defect_density(frame)}


def later(model, state, activity, **options):
    _, seen = jaxmpcd.simulate(
        model.replace(activity=activity), state, 1000, every=10, observe=observe, **options
    )
    return jax.tree.map(lambda series: series[np.array(HORIZONS) // 10 - 1], seen)


def difference(model, state):
    ends = jax.lax.map(lambda a: later(model, state, a), model.activity * jnp.array([1.25, 0.75]))
    return jax.tree.map(lambda x: (x[0] - x[1]) / (0.5 * model.activity), ends)


def pathwise(model, state, **options):
    return jax.jvp(lambda a: later(model, state, a, **options), (model.activity,), (jnp.ones(()),))[
        1
    ]


def frozen(model, state):
    return pathwise(model, state, freeze_positions=True)


def over_horizons(model):
    """Each member reaches the steady state, and takes its derivative from there."""
    for derivative, replicas in (difference, 128), (pathwise, 16), (frozen, 16):
        found = jaxmpcd.sweep(
            model, jax.random.key(0), steps=800, replicas=replicas, observe=derivative
        )
        for name, values in found.values.items():
            for horizon, column in zip(HORIZONS, np.asarray(values[:, 0], float).T):
                error = column.std(ddof=1) / replicas**0.5
                yield derivative.__name__, name, horizon, column.mean(), error
    slope = jaxmpcd.steady_derivative(
        model, jax.random.key(1), observe, "activity", replicas=16, **PLAN
    )
    for name, mean in slope["activity"].mean.items():
        yield "steady", name, np.inf, float(mean), float(slope["activity"].error[name])


def at_equal_cost(model):
    """Three parameters from 24 pairs: eight pairs for each in turn, or all moved in every pair."""
    names, key = ["activity", "alignment", "tumbling"], jax.random.key(2)
    plan = PLAN | {"steps": 1000}
    together = jaxmpcd.steady_derivative(model, key, observe, names, replicas=24, **plan)
    for i, name in enumerate(names):
        alone = jaxmpcd.steady_derivative(
            model, jax.random.fold_in(key, i), observe, name, replicas=8, **plan
        )
        for design, slope in ("in turn", alone[name]), ("together", together[name]):
            for quantity, mean in slope.mean.items():
                error = float(slope.error[quantity])
                yield {
                    "of": quantity,
                    "by": name,
                    "design": design,
                    "mean": float(mean),
                    "error": error,
                }


def shear_wave():
    """The pathwise derivative of a passive wave's amplitude by its start, over the true one."""

    def ratio(model, state, freeze):
        def amplitude(start):
            wave = lambda s: jnp.sin(2 * jnp.pi * s.position[1] / 16)  # noqa: E731
            first = state.replace(velocity=state.velocity.at[0].add(start * wave(state)))
            return jaxmpcd.simulate(
                model,
                first,
                40,
                every=10,
                freeze_positions=freeze,
                observe=lambda _, s: 2 * jnp.mean(s.velocity[0] * wave(s)),
            )[1]

        return jax.jvp(
            amplitude, (1.0,), (1.0,)
        )  # the wave is linear, so its amplitude is the truth

    for conserving, freeze in (False, False), (True, False), (True, True):
        model = jaxmpcd.Model((32, 16), nematic=False, angular_momentum=conserving)
        true, slope = jaxmpcd.sweep(
            model, jax.random.key(0), steps=1, replicas=32, observe=partial(ratio, freeze=freeze)
        ).values
        for i, value in enumerate(slope.mean((0, 1)) / true.mean((0, 1))):
            yield {
                "angular_momentum": conserving,
                "frozen": freeze,
                "steps": 10 * (i + 1),
                "ratio": float(value),
            }


def draw(rows):
    figure, axes = panels(2, width=4.6, height=3.4)
    for ax, name, top in zip(axes, ("rms_speed", "defect_density"), (20, 0.08)):
        for kind, style in ("difference", "ko-"), ("pathwise", "C3s--"), ("frozen", "C1^--"):
            x, y, error = np.array([row[2:] for row in rows if row[:2] == (kind, name)]).T
            shown = np.abs(y) + error < 3 * top
            ax.errorbar(x[shown], y[shown], error[shown], fmt=style, label=kind, ms=4)
            for horizon, value in zip(x[~shown], y[~shown]):
                text = f"{value:.0e}" if np.isfinite(value) else "overflow"
                height = 0.94 if kind == "pathwise" else 0.87
                ax.text(horizon, height * top, text, color=style[:2], ha="center", fontsize="small")
        mean, error = next(row[3:] for row in rows if row[:2] == ("steady", name))
        ax.axhspan(mean - error, mean + error, color="C0", alpha=0.3, label="steady_derivative")
        ax.set(
            xscale="log",
            xlim=(7, 1600),
            ylim=(-0.1 * top, top),
            xlabel="horizon (steps)",
            ylabel=f"∂ {name} / ∂α",
        )
    axes[1].legend(frameon=False, loc="upper left")
    return figure


if __name__ == "__main__":
    use_all_cores()
    model = jaxmpcd.Model(32, activity=0.25)
    rows = list(over_horizons(model))
    write_table(
        "gradients", [dict(zip(("kind", "of", "horizon", "mean", "error"), row)) for row in rows]
    )
    save_figure("gradients", draw(rows))
    write_table("gradient_designs", list(at_equal_cost(model)))
    write_table("gradient_bias", list(shear_wave()))
