"""A chain's size against Monte Carlo, and its diffusion against activity."""

import jax
import numpy as np

import jaxmpcd
from experiments.common import panels, save_figure, statistics, write_table
from jaxmpcd import Model, Polymer, measure

# The root mean square radius of gyration of one 2D chain, by beads and stiffness, to 0.001.
MONTE_CARLO = {(10, 0): 1.836, (20, 0): 3.188, (10, 5): 2.344}
ACTIVITIES = [0, 0.015, 0.03, 0.06, 0.12, 0.24]


def with_temperature(model, state):
    heat = model.polymers[0].mass * (state.polymers.velocity**2).mean()
    return statistics(model, state), heat


def summary_of(series):
    return measure.summarise(
        [jax.tree.map(lambda x, i=i: x[i], series) for i in range(len(series["box"]))]
    )


def sizes():
    """A thin fluid lets a chain relax sooner, and does not change its equilibrium."""
    for (beads, stiffness), expected in MONTE_CARLO.items():
        chains = [Polymer(beads, stiffness=stiffness)]
        model = Model(beads + 2, density=1, nematic=False, polymers=chains)
        plan = {"replicas": 2, "warmup": 10_000, "steps": 1000 * beads**2, "every": 200}
        series, heat = jaxmpcd.sweep(
            model, jax.random.key(0), observe=with_temperature, **plan
        ).values
        size, heat = summary_of(series)["radius_of_gyration"], measure.mean_and_error(heat)
        # The total momentum is fixed, which takes this much from each bead in so small a box.
        allowed = 1 - 10 / (10 * beads + sum(model.populations))
        heat = measure.Estimate(heat.mean / allowed, heat.error / allowed)
        row = {"beads": beads, "stiffness": stiffness, "monte_carlo": expected}
        yield row | {
            "jaxmpcd": size.mean,
            "error": size.error,
            "kT": heat.mean,
            "kT_error": heat.error,
        }


def diffusions():
    chains = [Polymer(20, count=8, stiffness=0, coupling=0)]
    model = Model(72, activity_rule="modulated-particle", polymers=chains, tracers=200)
    plan = {"warmup": 2000, "steps": 20_000, "every": 50, "observe": statistics}
    result = jaxmpcd.sweep(model, jax.random.key(1), {"activity": ACTIVITIES}, **plan).values
    for i, activity in enumerate(ACTIVITIES):
        summary, row = summary_of(jax.tree.map(lambda x, i=i: x[i], result)), {"activity": activity}
        for name in "polymer_diffusion", "tracer_diffusion", "radius_of_gyration":
            row[name], row[f"{name}_error"] = summary[name]
        yield row | {"still_grows": any("polymer_diffusion" in w for w in summary.warnings)}


if __name__ == "__main__":
    jaxmpcd.use_cores()
    write_table("polymer_sizes", list(sizes()))
    write_table("polymer_diffusion", rows := list(diffusions()))
    figure, ax = panels(1, width=4.6)
    for name in "polymer", "tracer":
        mean, error = np.array([[r[f"{name}_diffusion{x}"] for r in rows] for x in ("", "_error")])
        ax.errorbar(ACTIVITIES, mean, error, fmt="o-", label=f"{name}s")
    ax.set(xlabel="activity α", ylabel="diffusion constant (cells²/τ)", yscale="log")
    ax.legend(frameon=False)
    save_figure("polymer_diffusion", figure)
