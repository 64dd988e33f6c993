"""A fit in a folder: its targets from data, its checkpoints and its report."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import jax

from .._calibration.fit import Fit, prepare, pursue
from .._calibration.search import Progress, Search
from .._errors import InputError
from ..measure import Estimate
from ..measure._lattice import domain_of
from ..plot._charts import fit_figure
from . import hosts, npz_data
from .analysis import write_summary
from .build import model_of
from .checkpoints import Checkpoints
from .config import Config
from .load import load


def settings_like(source: Path, pixel_size: float | None, vary: Sequence[str]) -> dict[str, Any]:
    """The box, and targets with their errors, measured on data."""
    names = ["defect_spacing", "director_length", "velocity_length"]
    if source.is_file():  # an experiment's unit of speed is not ours, so only lengths compare
        recording = npz_data.read(source, pixel_size)
    else:
        recording = load(source)
        # Order hardly depends on anything else, and is so precise that it would outweigh the rest.
        names += ["rms_speed", *["order"] * bool({"alignment", "temperature"} & set(vary))]
    summary, size = recording.summary(), domain_of(recording[0]).size
    found = {name: summary[name] for name in names if summary[name].mean is not None}
    if not found:
        reasons = dict.fromkeys(summary.reasons[name] for name in names)
        raise InputError(f"{source} gives no target: {'; '.join(reasons)}.")
    # Too few frames give no error. A tenth is typical of one frame.
    errors = {name: value.error or 0.1 * value.mean for name, value in found.items()}
    return {"size": list(size), "targets": {n: v.mean for n, v in found.items()}, "errors": errors}


def search_of(config: Config, devices: Sequence[Any]) -> Search:
    assert config.fit is not None
    fit = config.fit
    for name in fit.bounds.keys() - set(fit.vary):
        raise InputError(f"There are bounds for {name}, which the fit does not vary.")
    vary = {name: fit.bounds.get(name) for name in fit.vary}
    targets = {
        name: Estimate(value, fit.errors.get(name, 0)) for name, value in fit.targets.items()
    }
    schedule = config.replicas, config.warmup, config.steps, config.every, config.start
    return prepare(model_of(config), jax.random.key(config.seed), vary, targets, *schedule, devices)


def run_fit(config: Config, search: Search, folder: Path, report: Callable[[str], None]) -> Fit:
    """Go on from the last finished round."""
    assert config.fit is not None
    checkpoints, fresh = Checkpoints(folder, ("fit",)), search.begin()

    def after_round(progress: Progress) -> None:
        history = progress.history
        checkpoints.save(len(history.centres), progress)
        at = [f"{k.name} = {k.value(z):.4g}" for k, z in zip(search.knobs, history.centres[-1])]
        got = [f"{t.name} = {v:.4g}" for t, v in zip(search.targets, history.values[-1].mean(0))]
        report(f"Round {len(history.centres)}: {', '.join(at)} gives {', '.join(got)}")

    with hosts.prompt_signals():
        progress = checkpoints.restore(fresh) or fresh
        result = pursue(search, progress, config.fit.tolerance, config.fit.rounds, after_round)

    def content(estimates: dict[str, Estimate]) -> dict[str, Any]:
        return {name: estimate._asdict() for name, estimate in estimates.items()}

    undefined = dict.fromkeys(result.fitted, Estimate(None, None))
    outcome: dict[str, Any] = {
        "status": result.status,
        "converged": result.converged,
        "message": result.message,
    }
    outcome |= {
        "targets": content(result.targets),
        "ended_at": {n: v.mean for n, v in result.fitted.items()},
    }
    fitted = content(result.fitted if result.converged else undefined)
    write_summary(folder, content(result.confirmed) | {"fitted": fitted, "fit": outcome}, [])
    (folder / "figures").mkdir(exist_ok=True)
    figure = fit_figure(result.history, result.fitted, result.targets, result.confirmed)
    figure.savefig(folder / "figures" / "convergence.png", dpi=150)
    return result
