"""What a fit's lengths do not show: its density, divergence and defects beside the data's."""

from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

from ..._ensembles.members import sample
from ..._model.couplings.averaging import is_averaged
from ..._simulation.start import init
from ..._step.fields import fields
from ...measure import Estimate, summarise
from ...measure._toolkit import portray
from .outcome import Fit
from .search import Search

Means = Mapping[str, np.ndarray]
_FRAMES = 60


def regime_table(search: Search, fit: Fit, of_data: Means) -> dict[str, dict[str, Estimate]]:
    """It takes a short run of the fitted model, with frames close enough to follow defects."""
    assert fit.summary is not None
    model, dt = fit.model, float(fit.model.dt)
    every = max(round(1 / (float(fit.summary.means["flow_energy"]) ** 0.5 * dt)), 1)
    every = search.every if is_averaged(model) else min(every, search.every)
    first = init(model, search.key, search.start)
    run = jax.jit(sample, static_argnums=(3, 5))
    frames = jax.device_get(run(model, first, search.warmup, _FRAMES, every, fields)[1])
    has_defects = model.nematic and model.dimension == 2
    summary = portray(frames, every * dt, 1).summary if has_defects else summarise(frames)
    data = {name.removeprefix("estimate_"): value for name, value in of_data.items()}
    return {"data": _column(data), "simulation": _column(summary.estimates)}


def _column(values: Mapping[str, Any]) -> dict[str, Estimate]:
    """Units of time differ, so each defect's speed is over that of the flow."""

    def entry(name: str, unit: float | None = 1.0) -> Estimate:
        mean, error = values.get(name, (None, None))
        if mean is None or not unit:
            return Estimate(None, None)
        return Estimate(mean / unit, error and error / unit)

    flow = entry("flow_speed").mean or entry("rms_speed").mean
    return {
        "density_spread": entry("density_spread"),
        "divergence_over_curl": entry("divergence_over_curl"),
        "+½ speed over flow": entry("plus_defect_speed", flow),
        "−½ speed over flow": entry("minus_defect_speed", flow),
    }
