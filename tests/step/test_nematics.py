"""Defects in simulated fluids."""

from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from helpers import history, key, run

import jaxmpcd
from jaxmpcd import Ball, Colloid, Model, Solid, measure

REFERENCE = Path(__file__).parents[2] / "experiments" / "validation" / "reference.csv"


def steady_frames(model, warmup, frames, every, start="aligned"):
    return history(model, run(model, jaxmpcd.init(model, key(), start), warmup), frames, every)[1]


@pytest.mark.slow
def test_a_passive_nematic_has_no_defects():
    frames = steady_frames(Model(40, activity=0), 200, 10, 20)
    assert not jax.vmap(measure.defects)(frames).charge.any()


@pytest.mark.slow
def test_extensile_plus_half_defects_swim_along_their_axis_and_outrun_minus_half():
    frames = steady_frames(Model(40, activity=0.15), 600, 600, 5)
    np.testing.assert_array_equal(jax.vmap(measure.defects)(frames).charge.sum((1, 2)), 0)
    tracks = measure.track_defects(frames, 0.5)
    speed = np.linalg.norm(tracks.velocity, axis=1)
    heading = np.arctan2(*tracks.velocity.T[::-1])
    plus = tracks.charge > 0
    assert np.nanmean(np.cos(heading - tracks.angle)[plus]) > 0.3
    assert np.nanmean(speed[plus]) > np.nanmean(speed[~plus])
    assert min(len(tracks.creations), len(tracks.annihilations)) > 20


@pytest.mark.slow
def test_a_disc_with_anchoring_holds_a_total_charge_of_one():
    model = Model(18, activity=0, solids=[Solid(~Ball((9, 9), 8), anchoring="planar")])
    charges = jax.vmap(measure.defects)(steady_frames(model, 1000, 9, 50, "random")).charge
    assert np.median(charges.sum((1, 2))) == 1


@pytest.mark.slow
def test_a_homeotropic_colloid_has_two_minus_half_companions():
    model = Model(28, activity=0, colloids=[Colloid((14, 14), 6, anchoring="homeotropic")])
    charges = jax.vmap(measure.defects)(steady_frames(model, 1000, 9, 50)).charge
    assert np.median((charges < 0).sum((1, 2))) == 2
    assert np.median((charges > 0).sum((1, 2))) == 0


@pytest.mark.long
def test_an_active_3d_box_grows_disclination_lines():
    # In so small a box the lines are a transient, so this looks at their peak.
    model = Model((24, 24, 24), activity=0.4)
    density = jax.jit(jax.vmap(measure.defect_density))
    assert density(steady_frames(model.replace(activity=0), 0, 9, 2)).max() == 0
    assert density(steady_frames(model, 150, 9, 25)).max() > 0.015


@pytest.mark.parametrize(("case", "warmup", "steps"), [("U6", 300, 500), ("a0.3", 600, 1500)])
def test_the_steady_state_is_that_of_the_c_code(case, warmup, steps):
    row = pd.read_csv(REFERENCE, index_col="case").loc[case]
    model = Model(40, activity=row.activity, alignment=row.alignment)
    frames = steady_frames(model, warmup, steps // 25, 25)
    found = {
        "order": np.mean(jax.vmap(measure.order)(frames)),
        "density_std": np.mean(jax.vmap(measure.density_std)(frames)),
        "flow_energy": np.mean(jax.vmap(measure.rms_speed)(frames) ** 2),
    }
    # So short a turbulent run scatters by about 3% in the density, and 8% in the energy.
    tolerances = (0.015, 0.12, 0.3) if row.activity else (0.015, 0.02, 0.03)
    for (name, value), tolerance in zip(found.items(), tolerances):
        assert value == pytest.approx(row[name], rel=tolerance), name
