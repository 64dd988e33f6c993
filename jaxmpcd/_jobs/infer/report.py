"""A film's constants in its own units, with what is in doubt, and the files that hold them."""

import dataclasses
from typing import Any

from ..._io.config.config_file import write_as_run
from ..._io.config.validation import validate
from ..._io.folder.names import TWIN
from ..._io.folder.summary_file import save_figure, write_summary
from ..._io.recording import Recording, Scales
from ..._model.material.continuum import CHOSEN
from ..._model.model import Model
from ..._runner.result import Result, format_table
from ..._runner.runner import Session
from ...measure import Estimate
from ...measure._toolkit import COMPARED, Portrait, with_error
from ..analyse.run_report import save_first_frame
from .figures import prediction_figure, twin_figure
from .prediction import Prediction
from .regression import is_resolved, upper_bound
from .twin import Twin
from .verdict import Evidence, describe_evidence, find_shares, judge_laws

# The powers of length and of time, and the unit's name in each system
_UNITS = {
    "active_rate": (0, -1, "1/frame", "1/s"),
    "corotation": (0, 0, "", ""),
    "flow_alignment": (0, 0, "", ""),
    "diffusivity": (2, -1, "px²/frame", "µm²/s"),
    "screening_length": (1, 0, "px", "µm"),
    "extension_rate": (0, -1, "1/frame", "1/s"),
}
# Left out of the twin's config, so that any job's defaults apply.
_SCHEDULE = "warmup", "steps", "every"


@dataclasses.dataclass(frozen=True, repr=False)
class Inference(Result):
    """What `infer` found. Print it.

    Attributes:
        material: `active_rate` (ζ/η), `corotation` (χ), `flow_alignment` (λ), `diffusivity` (D),
            `extension_rate` (the mean of n·E·n) and `screening_length`, in pixels and frames. The
            last has no mean unless it is resolved.
        real: The same in µm and seconds, as far as their scales are known.
        unresolved: Those that the data do not fix, with the reason or a bound.
        explained: Shares of what is not noise. Of the flow: by the "predicted_flow", by the
            "border_alone", and by an "anisotropic_flow". Of the director's change: "carried" by the
            flow. And of each law's left side: "flow" and "director".
        twin: A model with these constants, or the nearest that can be run.
        scales: The twin's `pixels_per_cell` and `frames_per_tau`, and if they are known its
            `microns_per_cell` and `seconds_per_tau`.
        warnings: Doubts about the film or the twin.
        status: "finished". `message` says which constants are resolved.

    Examples:
        >>> result = jaxmpcd.infer(film, simulate_twin=False)
        >>> result.explained["predicted_flow"] > 0.8, result.twin.dimension
        (True, 2)
    """

    material: dict[str, Estimate]
    real: dict[str, Estimate]
    unresolved: dict[str, str]
    explained: dict[str, float]
    twin: Model
    scales: dict[str, float]
    warnings: list[str]
    _details: dict[str, Any]
    _findings: tuple[str, ...] = ()
    _notes: tuple[str, ...] = ()

    status = "finished"

    @property
    def message(self) -> str:  # type: ignore[override]
        resolved = [name for name in self.material if name not in self.unresolved]
        return f"The film resolves {', '.join(resolved) or 'no constant'}."

    def _rows(self) -> list[tuple[str, ...]]:
        def stated(values: dict[str, Estimate], name: str, column: int) -> str:
            known = name in values and values[name].mean is not None
            return f"{with_error(*values[name])} {_UNITS[name][column]}".strip() if known else ""

        return [
            (n, stated(self.material, n, 2), stated(self.real, n, 3), self.unresolved.get(n, ""))
            for n in self.material
        ]

    def _lines(self) -> list[str]:
        return [
            format_table(
                ["constant", "in pixels and frames", "in µm and seconds", ""], self._rows()
            ),
            *self._findings,
            "The twin has " + ", ".join(f"{n} = {x:.3g}" for n, x in self.scales.items()) + ".",
            *self._notes,
        ]

    def _doubts(self) -> list[str]:
        return self.warnings


def state_inference(
    evidence: Evidence,
    twin: Twin,
    biases: dict[str, float] | None,
    units: tuple[float, float],
    scales: Scales,
    notes: list[str],
) -> Inference:
    """`units` are the pixels in a cell and the frames in an interval. `scales` are theirs."""
    found, (pixels, frames) = evidence.constants, units
    on_cells = {
        name: found.estimates[name] for name in ("screening", *_UNITS) if name in found.estimates
    }
    screening, unresolved, warnings = on_cells.pop("screening"), {}, [*notes, *twin.notes]
    on_cells["screening_length"] = Estimate(None, None)
    if is_resolved(screening):
        length = screening.mean**-0.5
        on_cells["screening_length"] = Estimate(length, length**3 * screening.error / 2)
    else:
        least = pixels * upper_bound(screening) ** -0.5
        unresolved["screening_length"] = f"not resolved: over {least:.2g} px"
    material = _convert(on_cells, pixels, frames)
    if not is_resolved(diffusivity := material["diffusivity"]):
        unresolved["diffusivity"] = f"not resolved: under {upper_bound(diffusivity):.2g} px²/frame"
    for name in "active_rate", "corotation", "flow_alignment":
        size = material[name]._replace(mean=abs(material[name].mean))
        if not is_resolved(size) and (name == "active_rate" or size.error > 0.2):
            unresolved[name] = f"not resolved: of size under {upper_bound(size):.2g}"
    in_doubt, doubts = judge_laws(evidence, unresolved)
    unresolved, warnings = unresolved | in_doubt, warnings + doubts
    if biases is None:
        warnings.append("The twin was not simulated, so the errors lack the bias that it shows.")

    of_twin = {"pixels_per_cell": twin.cell * pixels, "frames_per_tau": twin.tau * frames}
    for name, scale, own in zip(
        ("microns_per_cell", "seconds_per_tau"), scales, [*of_twin.values()]
    ):
        of_twin |= {name: scale * own} if scale else {}
    anisotropic = evidence.prediction.anisotropic
    details = {
        "widths_in_pixels": [pixels * w for w in found.widths],
        "bias_on_the_twin": biases,
        "forces": [force.name.lower() for force in found.forces],
        "predicted_active_rate": evidence.prediction.stokes.active_rate / frames,
        "anisotropy": {
            "does_better": evidence.prediction.prefers_anisotropy,
            "viscosity_ratio": anisotropic.ratio,
            "active_rate": anisotropic.active_rate / frames,
        },
    }
    real = {n: v for n, v in _convert(material, *scales).items() if _UNITS[n][3]}
    return Inference(
        material,
        real,
        unresolved,
        find_shares(evidence),
        twin.model,
        of_twin,
        warnings,
        details,
        tuple(describe_evidence(evidence, frames)),
    )


def _convert(values: dict[str, Estimate], *scales: float | None) -> dict[str, Estimate]:
    """Into units of which so many make the present ones, or dropped if a scale is missing."""
    converted = {}
    for name, (mean, error) in values.items():
        if (factor := Scales(*scales).factor(*_UNITS[name][:2])) is not None:
            converted[name] = Estimate(mean and mean * factor, error and error * factor)
    return converted


def write_inference(
    session: Session,
    result: Inference,
    twin: Twin,
    film: Recording,
    prediction: Prediction,
    units: tuple[float, float],
    portraits: list[Portrait] | None,
) -> None:
    material: dict[str, Any] = {}
    for name, value in result.material.items():
        material[name] = value._asdict() | {"unit": _UNITS[name][2]}
        material[name]["resolved"] = name not in result.unresolved
        if name in result.unresolved:
            material[name]["reason"] = result.unresolved[name]
        if name in result.real:
            material[name]["real"] = result.real[name]._asdict() | {"unit": _UNITS[name][3]}
    content = {"material": material, "explained": result.explained, "scales": result.scales}
    content |= result._details
    for name, side in zip(("film", "twin"), portraits or ()):
        content[name] = {n: side.summary[n]._asdict() for n in COMPARED}
    with session.new_results() as out:
        write_summary(out, content, result.warnings)
        write_as_run(validate(_twin_settings(twin, result.scales)), out / TWIN, out, _SCHEDULE)
        save_first_frame(out, film)
        save_figure(out, "predicted_flow", prediction_figure(prediction, *units), dpi=110)
        if portraits:
            lines = [
                "  ".join(filter(None, (n, own, doubt))) for n, own, _, doubt in result._rows()
            ]
            lines += [f"{result.explained['predicted_flow']:.0%} of the flow is predicted"]
            lines += [f"{name} = {value:.3g}" for name, value in result.scales.items()]
            text = "\n".join(line.replace("  ", "\n    ") for line in lines)
            save_figure(out, "twin", twin_figure(portraits[0], portraits[1], text), dpi=110)


def _twin_settings(twin: Twin, scales: dict[str, float]) -> dict[str, Any]:
    values = {n: getattr(twin.model, n) for n in (*CHOSEN, "rotational_friction", "friction")}
    values |= {n: scales.get(n) for n in ("microns_per_cell", "seconds_per_tau")}
    numbers = {name: float(f"{float(x):.4g}") for name, x in values.items() if x is not None}
    return {"size": list(twin.model.size), "start": "random"} | numbers
