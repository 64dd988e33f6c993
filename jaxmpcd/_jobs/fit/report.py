"""What a fit leaves in its folder."""

import re
from typing import Any

from ..._io.config.build import with_settings
from ..._io.config.config import Config
from ..._io.config.config_file import write_as_run
from ..._io.config.from_model import plain
from ..._io.config.parts import picture_tables
from ..._io.config.validation import validate
from ..._io.folder.names import FITTED
from ..._io.folder.summary_file import save_figure, summary_content, write_summary
from ..._io.recording import Scales
from ..._io.units import in_real_units, with_real_units
from ..._model.names import path_of
from ..._runner.runner import Session
from ...measure import Estimate
from ...measure._toolkit import LENGTHS, with_error
from .data import FitData, load_fit_data
from .figures import comparison_figure, fit_figure
from .outcome import Fit
from .regime_table import regime_table
from .search import Search

_SCALES = "microns_per_cell", "seconds_per_tau"


def write_fit(fit: Fit, search: Search, config: Config | None, session: Session) -> list[str]:
    """Returns what is left to say: the fit's meaning in real units, and where its files are."""
    data = load_fit_data(session.out, search.seen_at.smoothing)
    scales = _scales(fit, data)
    units = Scales(*(scales.get(name, getattr(config, name, None)) for name in _SCALES))
    real = in_real_units({n: v for n, v in fit.confirmed.items() if n in LENGTHS}, units)
    notes = [f"{name} = {with_error(*value)} {unit}" for name, (value, unit) in real.items()]
    notes += [f"{name.replace('_', ' ')}: {value:.4g}" for name, value in scales.items()]
    notes.append(f"Results are in {session.out}")
    with session.new_results() as out:
        write_summary(
            out, _summary(fit, units, scales), fit.summary.warnings if fit.summary else []
        )
        figure = fit_figure(fit.history, fit.fitted, fit.targets, fit.confirmed)
        save_figure(out, "convergence", figure)
        if data and fit.summary and fit.frame:
            title = ", ".join(f"{name} = {with_error(*x)}" for name, x in fit.fitted.items())
            table = regime_table(search, fit, data.means)
            figure = comparison_figure(data[:2], (fit.frame, fit.summary.means), title, table)
            save_figure(out, "comparison", figure)
        if fit.converged and config is not None:
            write_as_run(_fitted_config(fit, config).changed(**scales), out / FITTED, session.out)
            notes.append(f"`jaxmpcd run` takes its {FITTED}.")
    if search.seen_at.resolution is not None:
        notes.append(
            "These values depend on --pixel-size. `jaxmpcd infer` gives constants that do not. The "
            "lengths are measured as coarsely as the data were, so those of a plain run can differ."
        )
    return notes


def _fitted_config(fit: Fit, config: Config) -> Config:
    """A shape may have been named by its path, so its whole table is written anew."""
    settings, values = config.model_dump(), {}
    for name, value in fit.fitted.items():
        if re.match(r"solids\.|pattern\.region\.|colloids\.\d+\.shape\.", path_of(fit.model, name)):
            table = name.partition(".")[0]
            files = [*picture_tables(settings[table])]
            settings[table] = plain(getattr(fit.model, table))
            for mask, given in zip(picture_tables(settings[table]), files, strict=True):
                mask |= {key: given[key] for key in ("picture", "ink")}
        else:
            values[name] = value.mean
    return with_settings(validate(settings), values)


def _scales(fit: Fit, fit_data: FitData | None) -> dict[str, float]:
    """The simulation's units in the experiment's. That of time makes the speeds equal."""
    if fit_data is None or (data := fit_data.data) is None:
        return {}
    scales = {"microns_per_cell": data.microns_per_cell}
    if fit.summary and data.seconds_per_frame and fit_data.means.get("flow_energy"):
        # Seen as the data were, a slow flow still has some thermal noise.
        energy = min(fit.summary.means[name] for name in ("flow_energy", "energy_without_noise"))
        ratio = max(energy, 0) / fit_data.means["flow_energy"]
        scales["seconds_per_tau"] = data.seconds_per_frame * ratio**0.5
    return {name: float(value) for name, value in scales.items() if value}


def _summary(fit: Fit, units: Scales, scales: dict[str, float]) -> dict[str, Any]:
    fitted = fit.fitted if fit.converged else dict.fromkeys(fit.fitted, Estimate(None, None))
    content: dict[str, Any] = summary_content(fit.summary or "the fit did not converge")
    if fit.summary:
        content = with_real_units(content, fit.summary.estimates, units)
    content["fitted"] = {name: estimate._asdict() for name, estimate in fitted.items()}
    content["fit"] = {
        "status": fit.status,
        "message": fit.message,
        "targets": {name: estimate._asdict() for name, estimate in fit.targets.items()},
        "misses": {name: estimate._asdict() for name, estimate in fit.misses.items()},
        "ended_at": {name: estimate.mean for name, estimate in fit.fitted.items()},
        "covariance": fit.covariance.tolist()
        if fit.converged and fit.covariance is not None
        else None,
        **scales,
    }
    return content
