"""PPO from Stable-Baselines3 beside the gradient, on one task and for as many simulated steps.

pip install stable-baselines3 && python -m experiments.inverse.ppo
"""

import tomllib

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.vec_env import VecNormalize

import jaxmpcd
from experiments.common import write_table
from experiments.inverse.designs import EXAMPLES
from jaxmpcd import feedback

CONFIG = tomllib.loads((EXAMPLES / "design_hold_shear.toml").read_text())
MODEL = jaxmpcd.Model(CONFIG["size"], activity=CONFIG["activity"])
with np.load(EXAMPLES / CONFIG["design"]["match"]) as file:
    GOAL = feedback.Match(MODEL, jaxmpcd.Fields(velocity=file["velocity"]))
LIMITS = feedback.Limits(mean_light=1, bounds=CONFIG["design"].get("bounds", (0, 2)))
FLUIDS, HOLD, WINDOW = 4, 5, CONFIG["design"].get("window", 80)
# The gradient's windows, its checks by fresh runs, and the warm-ups of both.
ROUNDS = CONFIG["design"].get("rounds", 300)
STEPS = (ROUNDS * FLUIDS + 5 * 8 * 20 + (6 + ROUNDS // 80) * FLUIDS * 12) * WINDOW


class Convolutions(BaseFeaturesExtractor):
    """Like our own network, it treats all cells alike, and has products with the cues."""

    def __init__(self, space):
        super().__init__(space, 16 * space.shape[1] * space.shape[2])
        wrap = {"padding": "same", "padding_mode": "circular"}
        self.layers = torch.nn.Sequential(
            torch.nn.Conv2d(6 * (space.shape[0] - 5), 16, 1),
            torch.nn.GELU(),
            torch.nn.Conv2d(16, 16, 3, **wrap),
            torch.nn.GELU(),
        )

    def forward(self, view):
        products = (view[:, :6, None] * view[:, None, 6:]).flatten(1, 2)
        return self.layers(torch.cat([view[:, :6], products], 1)).flatten(1)


class SharedWeights(ActorCriticPolicy):
    def _build(self, schedule):
        super()._build(schedule)
        cells = torch.nn.Unflatten(1, (16, -1))
        self.action_net = torch.nn.Sequential(cells, torch.nn.Conv1d(16, 1, 1), torch.nn.Flatten())
        pooled = cells, torch.nn.AdaptiveAvgPool1d(1), torch.nn.Flatten()
        self.value_net = torch.nn.Sequential(*pooled, torch.nn.Linear(16, 1))
        self.optimizer = torch.optim.Adam(self.parameters(), schedule(1))


class Flat(feedback.Environment):
    """Stable-Baselines3 wants an action with one axis."""

    def __init__(self, **options):
        super().__init__(MODEL, GOAL, LIMITS, warmup=1000, **options)
        self.action_space = spaces.flatten_space(self.action_space)

    def step(self, action):
        return super().step(np.reshape(action, MODEL.size))


def amplitude(agent, env, seed):
    shares, done = [], False
    view, _ = env.reset(seed=seed)
    while not done:
        view, _, _, done, info = env.step(agent.predict(view, deterministic=True)[0])
        shares.append(info[GOAL.drawn])
    return np.abs(GOAL.target.velocity).max() * np.mean(shares[len(shares) // 5 :])


if __name__ == "__main__":
    torch.set_num_threads(1)
    env = VecNormalize(
        make_vec_env(Flat, FLUIDS, seed=0, env_kwargs={"steps": 10**6}), norm_obs=False
    )
    network = {"features_extractor_class": Convolutions, "net_arch": [], "log_std_init": -1}
    settings = {"n_steps": 128, "batch_size": 128, "n_epochs": 4, "gamma": 0.95}
    agent = PPO(SharedWeights, env, policy_kwargs=network, seed=0, **settings)
    agent.learn(STEPS // HOLD)
    judge = Flat(steps=2500)
    found = [amplitude(agent, judge, 1000 + seed) for seed in range(16)]
    error = np.std(found, ddof=1) / 4
    write_table("ppo", [{"steps": STEPS, "amplitude": np.mean(found), "error": error}])
