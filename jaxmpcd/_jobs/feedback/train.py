"""A policy's training from end to end, with the defaults that follow from the fluid."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any

import jax
import optax
from jaxtyping import PRNGKeyArray

from ..._ensembles.members import member_key
from ..._errors import InputError
from ..._model.checks import LAST_STEP, as_integer, as_number
from ..._model.couplings.coupling import Coupling, first_memory, update_interval
from ..._model.couplings.light import Lamp, Limits
from ..._model.model import Model, check_model
from ..._model.state import State, set_derivative
from ..._model.state_checks import check_state
from ..._simulation.start import Start, convert_start
from ..._step.response import check_covered
from .fluids import Fluids, Reward
from .judging import Training, judge
from .policies import Policy
from .trainer import JUDGING, Progress, Trainer, default_optimiser

FRAMES_IN_A_WINDOW = 16
WARMUP_WINDOWS, JUDGED_WINDOWS = 12, 50  # by default
LEAST_WINDOWS = 25  # of which 20 are scored


def train(
    model: Model,
    key: PRNGKeyArray,
    reward: Reward,
    policy: Coupling | None = None,
    *,
    limits: Limits | None = None,
    window: int | None = None,
    rounds: int = 300,
    replicas: int = 4,
    optimiser: optax.GradientTransformation | None = None,
    start: Start | State = "random",
    warmup: int | None = None,
    steps: int | None = None,
    judges: int = 16,
    light_cost: float = 0.0,
    devices: Sequence[Any] | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Training:
    """Train a policy to raise a reward for all time, and judge it by runs with other seeds.

    Each round advances some warm fluids by one short window, and takes the gradient of the mean
    reward over it. What the policy sees carries no gradient.

    Args:
        model: The fluid, without the policy.
        key: Seeds everything.
        reward: A differentiable function from one `Fields` to a number: a `Match`, `Speed`, `Flow`
            or `Place`, or your own. The frame has its `time`, and the `light` that is projected.
        policy: A `Policy`, or any other `Coupling`, whose arrays are trained. By default it is a
            `Policy` with the convolutional network.
        limits: Of the laboratory, for the default policy.
        window: The steps that a gradient spans. By default 16 frames, plus the delay and the lag.
        rounds: Steps of the optimiser.
        replicas: The fluids in each round, which the devices share.
        optimiser: It is given the mean of the fluids' gradients, each scaled to unit length. By
            default Adam, at a rate that falls from 0.004.
        start: As for `init`, or a state. Every run has a new seed.
        warmup: The steps under uniform light before the policy is switched on. By default 12
            windows if the start is "random" or "aligned", and otherwise none.
        steps: The length of a judging run: 50 windows by default, and at least 25. Its first fifth
            is not scored.
        judges: The number of those runs, for the policy and for each baseline.
        light_cost: Times the mean light, it is taken from the reward.
        devices: By default, all.
        progress: It is called with the rounds that are done, and their total.

    Returns:
        The best policy, and how it did.

    Examples:
        >>> model = jaxmpcd.Model(8, activity=0.2)
        >>> goal = jaxmpcd.feedback.Speed(0.3)
        >>> result = jaxmpcd.feedback.train(model, jax.random.key(0), goal, rounds=20, judges=4)
        >>> list(result.figures["speed"])
        ['policy', 'uniform', 'fixed']
    """
    rounds, judges = as_integer("rounds", rounds, 1), as_integer("judges", judges, 4)
    if policy is None:
        policy = default_policy(model, key, reward, limits)
    elif limits is not None:
        raise InputError("limits are for the default policy. Give them to your own as you make it.")
    optimiser = optimiser or default_optimiser(rounds)
    options = window, replicas, optimiser, start, warmup, light_cost, devices
    trainer = prepare(model, key, reward, policy, *options)
    windows = judged_windows(steps, trainer.fluids.window)

    def after_round(reached: Progress) -> None:
        if progress is not None:
            progress(len(reached.rewards), rounds)

    reached = trainer.run_rounds(trainer.begin(), rounds, after_round)
    return judge(trainer, reached, judges, windows)[0]


def default_policy(model: Model, key: PRNGKeyArray, goal: Reward, limits: Limits | None) -> Policy:
    return Policy(model, member_key(key, [JUDGING + 1]), goal, limits)


def default_window(limits: Limits) -> int:
    assert limits.change_every is not None
    waiting = math.ceil((limits.delay + limits.lag) / limits.change_every)
    return (FRAMES_IN_A_WINDOW + waiting) * limits.change_every


def judged_windows(steps: int | None, window: int) -> int:
    if steps is None:
        return JUDGED_WINDOWS
    return max(math.ceil(as_integer("steps", steps, 1, LAST_STEP // 2) / window), LEAST_WINDOWS)


def prepare(
    model: Model,
    key: PRNGKeyArray,
    reward: Reward,
    policy: Any,
    window: int | None,
    replicas: int,
    optimiser: optax.GradientTransformation,
    start: Start | State,
    warmup: int | None,
    light_cost: float,
    devices: Sequence[Any] | None,
) -> Trainer:
    check_model(model)
    try:
        check_covered(model)
    except InputError as error:
        raise InputError(f"Training needs the derivative of the mean, but {error}") from None
    lit = dataclasses.replace(model, couplings=[*model.couplings, policy])
    if isinstance(start, State):
        check_state(model, start)
        memory = (*start.memory, first_memory(lit, key)[-1])
        first: Any = set_derivative(start, "fixed-seed").replace(memory=memory)
    else:
        first = convert_start(start, model)
    every = int(update_interval(policy))
    if window is None:
        own = isinstance(policy, Lamp)
        window = default_window(policy.limits) if own else every * max(math.ceil(40 / every), 4)
    if as_integer("window", window, 1, LAST_STEP) % every:
        raise InputError(
            f"window ({window}) must be a multiple of the {every} steps between frames."
        )
    if isinstance(policy, Lamp) and window <= policy.limits.delay:
        raise InputError("window must be longer than the delay, or no light would act within it.")
    if warmup is None:
        warmup = WARMUP_WINDOWS * window * isinstance(start, str)
    cost = float(as_number("light_cost", light_cost, "non-negative"))
    fluids = Fluids(lit, reward, first, (int(window), every), cost, devices or jax.devices())
    if not (weights := fluids.first_weights()):
        raise InputError("The policy has no array of real numbers to train.")
    counts = as_integer("replicas", replicas, 1), as_integer("warmup", warmup, 0, LAST_STEP)
    trainer = Trainer(fluids, key, optimiser, *counts)
    # A faulty reward or policy is refused before any work.
    jax.eval_shape(fluids.advance, weights, True, fluids.uniform, trainer.blank().batches[0])
    return trainer
