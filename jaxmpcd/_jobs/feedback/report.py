"""What a design with feedback leaves in its folder."""

import numpy as np
import pandas as pd

from ..._io.config.config import Config
from ..._io.config.config_file import write_as_run
from ..._io.folder.names import DESIGNED, POLICY
from ..._io.folder.summary_file import save_figure
from ..._model.couplings.light import Lamp
from ..._runner.runner import Session
from ..design.report import write_verdict
from .figures import feedback_figure
from .fluids import Reward
from .goals import Place
from .judging import Evidence, Training
from .policy_file import save


def write_feedback(
    result: Training, evidence: Evidence, goal: Reward, config: Config | None, session: Session
) -> None:
    rounds = np.arange(1, len(result.history) + 1)
    curve = pd.DataFrame({"round": rounds, "loss": -result.history.mean(1)})
    curve["fresh_runs"] = curve["round"].map(dict(zip(result.checks[:, 0], -result.checks[:, 1])))
    factor = np.broadcast_to(evidence.mean_effects.get("activity", 1.0), result.model.size)
    light = {"mean_factor": float(np.average(factor, weights=evidence.last.fluid))}
    with session.new_results() as out:
        save(result.policy, out / POLICY)
        write_verdict(out, result, curve, light)
        if config is not None:
            write_as_run(
                config.changed(policy=str(session.out / POLICY)), out / DESIGNED, session.out
            )
        if isinstance(result.policy, Lamp):
            shown = getattr(goal, "drawn", "reward")
            figure = feedback_figure(
                evidence.last,
                evidence.mean_effects["activity"],
                result.policy.limits.bounds,
                {case: series[shown] for case, series in evidence.series.items()},
                (shown, result.policy.every),
                (result.history, result.checks),
                np.asarray(goal.place) if isinstance(goal, Place) else None,
            )
            save_figure(out, "design", figure, dpi=100)
