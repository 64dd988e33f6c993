"""What a design with feedback leaves in its folder."""

from pathlib import Path

import numpy as np
import pandas as pd

from ..._io.config.config import Config
from ..._io.config.config_file import write_config
from ..._io.folder.names import DESIGNED, POLICY
from ..._io.folder.summary_file import key_of, save_figure, write_summary
from .figures import feedback_figure
from .goals import Goal, Place
from .judging import Evidence, Training
from .policy_file import save


def write_feedback(
    folder: Path, config: Config, result: Training, evidence: Evidence, goal: Goal
) -> None:
    assert config.design is not None
    save(result.policy, folder / POLICY)
    as_a_run = {"design": None, "policy": str(folder / POLICY), "replicas": 1, "devices": None}
    as_a_run |= {"average": config.average or config.relaxation < 1}
    write_config(config.model_copy(update=as_a_run), folder / DESIGNED)

    rounds = np.arange(1, len(result.history) + 1)
    curve = pd.DataFrame({"round": rounds, "loss": -result.history.mean(1)})
    curve["fresh_runs"] = curve["round"].map(dict(zip(result.checks[:, 0], -result.checks[:, 1])))
    curve.to_csv(folder / "loss.csv", index=False, float_format="%.7g")

    pattern = evidence.mean_effects["activity"]
    verdict: dict = {"status": result.status, "message": result.message}
    verdict |= {"mean_factor": float(np.average(pattern, weights=evidence.last.fluid))}
    cases = {"policy": "designed", "uniform": "uniform", "fixed": "fixed"}
    figures = {
        key_of(name): {cases[case]: estimate._asdict() for case, estimate in row.items()}
        for name, row in result.figures.items()
    }
    write_summary(folder, {"design": verdict | figures}, [])

    shown = goal.drawn
    figure = feedback_figure(
        evidence.last,
        pattern,
        config.design.bounds,
        {case: series[shown] for case, series in evidence.series.items()},
        (shown, result.policy.every),
        (result.history, result.checks),
        np.asarray(goal.place) if isinstance(goal, Place) else None,
    )
    save_figure(folder, "design", figure, dpi=100)
