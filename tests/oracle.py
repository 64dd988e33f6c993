"""The step without noise, as a plain loop over cells. It shares no code with the package."""

import itertools

import numpy as np
from helpers import binned, in_3d


def cell_activity(model, activities):
    n, mean = len(activities), model.density
    position, width = float(model.modulation_position), float(model.modulation_width)
    g = (1 - np.tanh((n - mean * (1 + position)) / (mean * width))) / 2
    return {
        "particle": activities.sum(),
        "cell": mean * activities.mean(),
        "modulated-cell": g * mean * activities.mean(),
        "modulated-particle": g * activities.sum(),
    }[model.activity_rule]


def gradient(flow, index):
    """∂v_a/∂x_b by D2Q9 or D3Q15, in a box with no empty cell."""
    d = len(index)
    result = np.zeros((3, 3))
    for link in itertools.product((-1, 0, 1), repeat=d):
        weight = {1: 1 / 3, d: 1 / 12 if d == 2 else 1 / 24}.get(np.count_nonzero(link), 0)
        neighbour = tuple(np.add(index, link) % flow.shape[:-1])
        result += weight * np.outer(flow[neighbour], in_3d(link))
    return result


def cold_step(model, state, mass, activity):
    """Positions, velocities and orientations after a step at zero temperature."""
    d, dt = model.dimension, float(model.dt)
    cell, offset = binned(model, state)
    r, v, u = in_3d(offset), in_3d(state.velocity.T), in_3d(state.orientation.T)
    members = [np.flatnonzero(cell == c) for c in range(np.prod(model.size))]
    flow = np.array([np.average(v[i], 0, mass[i]) for i in members]).reshape(*model.size, 3)
    new_v, new_u = v.copy(), u.copy()
    for index, i in zip(np.ndindex(model.size), members):
        m = mass[i, None]
        arm = r[i] - np.average(r[i], 0, mass[i])
        n = np.linalg.eigh(u[i].T @ u[i])[1][:, -1]

        g = gradient(flow, index)
        strain, spin = (g + g.T) / 2, (g - g.T) / 2
        rate = spin + float(model.tumbling) * strain
        rate[:d, :d] -= np.eye(d) * np.trace(rate) / d
        turned = n + dt * float(model.susceptibility) * rate @ n
        new_u[i] = turned / np.linalg.norm(turned)

        kappa = np.sign(arm @ n)[:, None]
        kick = cell_activity(model, activity[i]) * dt * (kappa / m - kappa.mean() / m.mean()) * n
        from_rods = float(model.rotational_friction) * np.cross(
            u[i], np.outer(np.sign(u[i] @ n), n)
        )
        missing = (m * np.cross(arm, v[i] - kick)).sum(0) + from_rods.sum(0)
        inertia = (m * arm**2).sum() * np.eye(3) - (m * arm).T @ arm
        new_v[i] = flow[index] + kick + np.cross(np.linalg.pinv(inertia) @ missing, arm)
    position = (np.asarray(state.position).T + dt * new_v[:, :d]) % model.size
    return position, new_v[:, :d], new_u[:, :d]
