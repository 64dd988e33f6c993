"""A time series of frames, reduced to numbers with errors and warnings."""

import dataclasses
import html
from collections.abc import Sequence

import jax
import numpy as np

from .._model.fields import Fields
from .._numerics.compiling import tuned_jit
from ._bodies import motion_estimates
from ._forces import force_estimates
from ._inclusions import DIFFUSIONS, diffusion
from ._quantities import (
    CONFINED,
    LENGTHS,
    OF_INCLUSIONS,
    OF_INTERFACES,
    OF_LINES,
    QUANTITIES,
    REGIME,
    TRACKED,
    Statistics,
    statistics_of_each,
)
from ._series import Estimate, drifts, mean_and_error, with_error
from ._tracks import too_far_apart
from ._weak_flow import WeakFlow, flow_spectra, separate_flow

_ALL = QUANTITIES | REGIME | TRACKED | CONFINED | OF_LINES
_OPTIONAL = OF_INCLUSIONS | OF_INTERFACES | CONFINED | OF_LINES
_MISSING = "a field that it needs is missing"
_UNTRACKED = "needs 2D defects, in frames close enough in time to follow them"
_NOT_DIFFUSIVE = "{} still grows with the lag: the run is too short, or it drifts."
_WATCHED = (
    "defect_density",
    "rms_speed",
    "order",
    "density_std",
    "radius_of_gyration",
    "domain_size",
)
_OF_THE_FLOW = ("velocity_length", "vorticity_length")
# What bounds the variance of a correlated field. That of the director is at most 1.
_VARIANCES = {
    "velocity_length": ("velocity_moments", 2),
    "vorticity_length": ("velocity_moments", 2),
    "density_length": ("density_moments", 1),
}


@dataclasses.dataclass(frozen=True, repr=False)
class Summary:
    """The outcome of `summarise`. Index it by a measurement's name, or print it.

    Attributes:
        estimates: The `Estimate` of each measurement.
        reasons: Why each undefined mean or error is None.
        warnings: Doubts about the run.
        means: The mean of each statistic, curves included. A simulation also has its spectra
            without the thermal noise: `flow_energy_spectrum` and `flow_enstrophy_spectrum`, each
            with an `_error`.

    Examples:
        >>> summary = measure.summarise(frames)
        >>> 0.8 < summary["order"].mean < 0.9
        True
    """

    estimates: dict[str, Estimate]
    reasons: dict[str, str]
    warnings: list[str]
    means: dict[str, np.ndarray]

    def __getitem__(self, name: str) -> Estimate:
        return self.estimates[name]

    def _rows(self) -> list[tuple[str, str]]:
        """Quantities that the frames cannot give at all are left out."""
        rows = [
            (
                name,
                with_error(*value)
                if value.mean is not None
                else f"undefined: {self.reasons.get(name)}",
            )
            for name, value in self.estimates.items()
            if self.reasons.get(name) not in (_MISSING, _UNTRACKED)
        ]
        return rows + [("warning", warning) for warning in self.warnings]

    def __repr__(self) -> str:
        return "\n".join(["Summary", *(f"  {name:<25} {text}" for name, text in self._rows())])

    def _repr_html_(self) -> str:
        cells = (
            f"<tr><th>{name}</th><td>{html.escape(text)}</td></tr>" for name, text in self._rows()
        )
        return f"<table>{''.join(cells)}</table>"


def summarise(series: Fields | Statistics | Sequence[Fields | Statistics]) -> Summary:
    """Average a run over time, into measurements with errors.

    With N particles in a cell, at the velocity v, these are:

    - `defect_density`, `rms_speed`, `order`, `global_order`, `density_std` and
      `fluctuation_exponent`: as the functions of those names define them.
    - `defect_spacing`: `defect_density` to the power −½.
    - `flow_speed`: `rms_speed` without its thermal part. A weak flow is measured in its long waves
      alone, and must stand four standard errors above their noise. With a substrate's `friction`,
      one that is near the noise comes out too weak.
    - `velocity_length`, `director_length`, `vorticity_length` and `density_length`: the
      `correlation_length` of each mean `correlation`.
    - `velocity_non_gaussianity` and `density_non_gaussianity`: see `non_gaussianity`.
    - `reynolds_number`: `flow_speed` times the defect spacing, or the box's shortest side if that
      is less, over the kinematic viscosity.
    - `mach_number`: `flow_speed` over the speed of sound.
    - `density_spread`: √(σ_N² − N̄) / N̄. For data, the shot noise N̄ is not subtracted.
    - `divergence_over_curl`: the rms of ∇·v over that of ∇×v, both smoothed over a cell and without
      their thermal parts.

    In a channel or a disc, as `profiles` finds them, with u the velocity along it:

    - `net_flux`: ∫ u across the channel, or from the disc's centre to its edge. Replicas that flow
      opposite ways cancel. In 3D it is `volume_flux`, over the whole cross-section.
    - `circulation`: in a disc, 2π r u, averaged over its area.
    - `share_along`: ⟨u²⟩ / ⟨|v|²⟩ without the thermal part, which is about ½ for vortices in 2D.
    - `share_one_way`: the square of each frame's mean u, over ⟨|v|²⟩. It is 5/6 for Poiseuille
      flow, and 0 for vortices.

    Where species do not mix:

    - `interface_length`, or in 3D `interface_area`: of all interfaces, smoothed over about a cell.
    - `domain_size`: d V/A in d dimensions, from that area A and the volume V of all but the
      commonest species. It is the radius of equal round drops, and cannot fall much below 4.
    - `drop_deformation`: that of the ellipsoid whose surface faces each way as often as species 0's
      does. Thermal wobbles give even a round drop some.

    Polymers, swimmers, tracers and colloids add their sizes, motion and diffusion, and `Forces` its
    forces and torques. What needs stored fields is left to `track_defects`, `lines` and `lyapunov`.

    Errors are those of `mean_and_error`, propagated to first order, with replicas pooled. A run of
    only a few correlation times underestimates them. There is a warning if the run's first quarter
    differs from its second half by over six errors. There is another if the defect spacing is over
    a third of an unbounded side, or a correlation length over a fifth.

    Args:
        series: A stack of frames or of their `statistics`, or a list of replicas of equal length.

    Returns:
        Each measurement, in cells and τ, and any warnings. One that is undefined, such as a length
        that is lost in the noise, is None and has a reason.

    Examples:
        >>> spacing, error = measure.summarise(frames)["defect_spacing"]
    """
    replicas = series if isinstance(series, Sequence) else [series]
    replicas = [_of_stack(r) if isinstance(r, Fields) else r for r in replicas]
    shared = [name for name in replicas[0] if all(name in r for r in replicas)]
    stacked = {name: np.array([r[name] for r in replicas], float) for name in shared}
    plain = {name: _known_mean(values) for name, values in stacked.items()} | flow_spectra(stacked)
    weak = separate_flow(stacked)
    stacked |= weak.series if weak else {}
    means = {name: _known_mean(values) for name, values in stacked.items()}
    linearised = jax.device_get(_values_and_slopes(means, brief=True))

    estimates, reasons, drifting = {}, {}, []
    for name, quantity in _ALL.items():
        if name in _OPTIONAL and not all(np.isfinite(means.get(n, np.nan)) for n in quantity.needs):
            continue
        if name not in linearised:
            estimates[name] = Estimate(None, None)
            reasons[name] = _UNTRACKED if name in TRACKED else _MISSING
            continue
        value, slopes = linearised[name]
        reason = _lost_in_noise(name, stacked, means, weak) or (
            None if np.isfinite(value) else quantity.undefined
        )
        if reason:
            estimates[name], reasons[name] = Estimate(None, None), reason
            continue
        # To first order, the quantity is the mean of this series.
        influence = sum(
            np.tensordot(np.nan_to_num(stacked[need] - means[need]), np.nan_to_num(s), np.ndim(s))
            for need, s in zip(quantity.needs, slopes)
        )
        error = mean_and_error(influence).error
        if error is not None and weak and "thermal_energy" in quantity.needs:
            error = max(error, abs(float(slopes[1])) * weak.least_error)
        estimates[name] = Estimate(float(value), error)
        if name in REGIME:
            estimates[name] = _square_root(estimates[name])
        if estimates[name].error is None:
            reasons[name] = "too few frames for an error"
        if name in _WATCHED and drifts(np.asarray(influence)):
            drifting.append(name)

    box = means.get("reach", means["box"])
    warnings = [
        f"{name} ({length:.3g}) nears the box size ({box:g}): use a larger box or field of view."
        for name in LENGTHS
        if (length := estimates[name].mean or 0) > box / (3 if "spacing" in name else 5)
    ]
    if drifting:
        warnings.append(f"No steady state: {', '.join(drifting)} drifted. Use a longer warm-up.")
    if message := too_far_apart(stacked):
        warnings.append(message)
    for name in (name for name, path in DIFFUSIONS.items() if {path, "clock"} <= stacked.keys()):
        estimates[name], too_fast = diffusion(stacked[DIFFUSIONS[name]], stacked["clock"])
        if estimates[name].mean is None:
            reasons[name] = "too few frames"
        if too_fast:
            warnings.append(_NOT_DIFFUSIVE.format(name))
    of_colloids, too_fast = motion_estimates(stacked)
    if too_fast:
        warnings.append(_NOT_DIFFUSIVE.format("colloid_diffusion"))
    for name, (mean, error) in (of_colloids | force_estimates(stacked)).items():
        estimates[name] = Estimate(mean, error)
        if error is None:
            reasons[name] = "too few frames" if mean is None else "too few frames for an error"
    filtered = {name: x for name, x in means.items() if name.endswith("_correlation")}
    return Summary(estimates, reasons, warnings, plain | filtered)


def _of_stack(frames: Fields) -> Statistics:
    return statistics_of_each(jax.device_get(frames), len(jax.tree.leaves(frames)[0]))


def _square_root(square: Estimate) -> Estimate:
    """With an error that stays finite at zero."""
    mean, error = max(square.mean, 0.0), square.error
    half_range = error and ((mean + error) ** 0.5 - max(mean - error, 0) ** 0.5) / 2
    return Estimate(mean**0.5, half_range)


def _known_mean(values: np.ndarray) -> np.ndarray:
    """Over the replicas and frames in which it is not NaN."""
    with np.errstate(invalid="ignore"):
        return np.nansum(values, (0, 1)) / (~np.isnan(values)).sum((0, 1))


@tuned_jit
def _values_and_slopes(means: Statistics) -> dict[str, tuple]:
    return {
        name: jax.value_and_grad(lambda inputs, q=q: q.value(*inputs))([means[n] for n in q.needs])
        for name, q in _ALL.items()
        if all(need in means for need in q.needs)
    }


def _lost_in_noise(
    name: str, stacked: Statistics, means: Statistics, weak: WeakFlow | None
) -> str | None:
    """A root or a length of pure noise would be an invented number."""
    if name == "flow_speed" and weak:
        return None if weak.is_found else _ALL[name].undefined
    if name == "flow_speed":  # of statistics that an earlier release stored
        signal, reason = stacked["flow_energy"] - stacked["thermal_energy"], _ALL[name].undefined
        variance = 2 * means["thermal_energy"]
    elif name in ("share_along", "share_one_way") and "thermal_energy" in stacked:
        return _lost_in_noise("flow_speed", stacked, means, weak)
    elif name == "divergence_over_curl":
        mean, error = mean_and_error(np.nan_to_num(stacked["divergence_and_curl"][..., 1]))
        return "there is no vorticity above the noise" if mean <= 4 * (error or 0) else None
    elif name in LENGTHS and name.endswith("_length") and stacked["distance"].size:
        signal = stacked[_ALL[name].needs[1]][..., 0]
        reason = "there is no correlation above the thermal noise"
        source, components = _VARIANCES.get(name, ("", 1))
        variance = components * means.get(source, [1])[0]
    else:
        return None
    # The scatter of one frame's signal, if its cells were independent.
    scatter = variance / np.sqrt(4 * means.get("cells", means["box"] ** 2))
    mean, error = mean_and_error(signal)
    # A short turbulent series has a large error, but a signal that one frame would show.
    noise = np.clip(error or scatter, scatter / np.sqrt(signal.size), scatter)
    if weak and name in _OF_THE_FLOW and not weak.is_found:
        return reason
    if weak and name in _OF_THE_FLOW and error:  # which is no longer in doubt
        noise = min(error, scatter / np.sqrt(signal.size)) / 2
    return reason if mean <= 4 * noise else None
