"""Whether a film bears out the laws from which its constants come."""

from collections.abc import Collection
from typing import NamedTuple

from .carrying import Carrying
from .estimates import Constants
from .laws import Force
from .prediction import Prediction

_LEAST_GAIN = 0.5  # of the flow that the border leaves unexplained
_LEAST_SHARE = 0.7  # of a law's left side
_OF_THE_FLOW = "active_rate", "screening_length"
_OF_THE_DIRECTOR = "corotation", "flow_alignment", "diffusivity"


class Evidence(NamedTuple):
    constants: Constants
    carrying: Carrying
    prediction: Prediction


def find_shares(evidence: Evidence) -> dict[str, float]:
    constants, carrying, prediction = evidence
    return constants.shares | {
        "predicted_flow": prediction.stokes.share,
        "border_alone": prediction.border.share,
        "anisotropic_flow": prediction.anisotropic.share,
        "carried": carrying.share,
    }


def describe_evidence(evidence: Evidence, frames: float) -> list[str]:
    """There are so many `frames` in the film's interval."""
    constants, carrying, prediction = evidence
    other = prediction.anisotropic
    anisotropy = "A viscosity against stretching along the director does no better."
    if prediction.prefers_anisotropy:
        anisotropy = (
            f"A viscosity against stretching along the director does better: at {other.ratio:g} "
            f"times the shear viscosity, it explains {other.share:.0%}, with an active_rate of "
            f"{other.active_rate / frames:.2g}. So ζ/η depends on that viscosity, and is stated "
            "for an isotropic one. extension_rate needs no model."
        )
    return [
        f"The flow that the director implies explains {prediction.stokes.share:.0%} of the "
        f"measured one, and the border alone {prediction.border.share:.0%}.",
        anisotropy,
        f"The flow explains {carrying.share:.0%} of the director's change, and the director's law "
        f"{constants.shares['director']:.0%} of its turning.",
    ]


def judge_laws(evidence: Evidence, unresolved: Collection[str]) -> tuple[dict[str, str], list[str]]:
    """The constants that are in doubt, each with its reason, and the warnings."""
    constants, carrying, prediction = evidence
    in_doubt: dict[str, str] = {}
    warnings = [*carrying.warnings]
    if carrying.better:
        every = *_OF_THE_FLOW, *_OF_THE_DIRECTOR, "extension_rate"
        return dict.fromkeys(every, "the data seem to be misread"), warnings
    # Inertia gives the flow a memory, which one frame's director cannot show.
    has_memory = Force.INERTIA in constants.forces and constants.shares["flow"] >= _LEAST_SHARE
    laws = {
        "Stokes' law with an active stress": (
            _OF_THE_FLOW,
            prediction.gain >= _LEAST_GAIN or has_memory,
            f"{max(prediction.gain, 0):.0%} of the flow that the border does not",
        ),
        "The director's law": (
            _OF_THE_DIRECTOR,
            constants.shares["director"] >= _LEAST_SHARE and carrying.holds,
            f"{min(constants.shares['director'], carrying.share):.0%}",
        ),
    }
    for law, (names, holds, share) in laws.items():
        if not holds:
            in_doubt |= dict.fromkeys(names, "its law does not hold")
            warnings.append(
                f"{law} does not hold in this film: it explains {share}. So {', '.join(names)} are "
                "effective values at best, and the twin may differ from the film."
            )
    for name in (name for name in ("active_rate", *_OF_THE_DIRECTOR) if name in unresolved):
        flaw = max(constants.doubts, key=lambda own: abs(constants.doubts[own][name]))
        if abs(constants.doubts[flaw][name]) < constants.estimates[name].error / 2:
            flaw = "the film is too short or too noisy"
        if name not in in_doubt:
            warnings.append(f"{name} is not resolved, mainly since {flaw}.")
    return in_doubt, warnings
