"""Plants with several outputs and actuators, and their known-model LQG, written independently of the library."""

import subprocess
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag, expm, solve_discrete_are

DISCOUNT = 0.999999


@dataclass
class Plant:
    """x⁺ = Ax + B(u + w), y = Cx + v, with white w and v of these standard deviations."""

    a: np.ndarray
    b: np.ndarray
    c: np.ndarray
    shaking: float
    noise: float
    limit: float
    bound: float
    step: float
    dwell: int
    input_weight: float


def wood_berry():
    """Wood and Berry's distillation column (1973), sampled each minute."""
    blocks, inputs, outputs = [], [], []
    for row, column, gain, lag, delay in [
        (0, 0, 12.8, 16.7, 1),
        (0, 1, -18.9, 21, 3),
        (1, 0, 6.6, 10.9, 7),
        (1, 1, -19.4, 14.4, 3),
    ]:
        block, b, c = np.eye(delay + 1, k=1), np.zeros((delay + 1, 2)), np.zeros((2, delay + 1))
        block[0, 0], b[-1, column], c[row, 0] = np.exp(-1 / lag), gain * (1 - np.exp(-1 / lag)), 1
        blocks.append(block), inputs.append(b), outputs.append(c)
    return Plant(block_diag(*blocks), np.vstack(inputs), np.hstack(outputs), 0.01, 0.02, 1.0, 8.0, 0.7, 150, 10.0)


def quadruple_tank(minimum_phase):
    """Johansson's four tanks (2000), linearised at either of his operating points and sampled every 3 s."""
    areas = np.array([28.0, 32.0, 28.0, 32.0])
    lags, pumps, splits = (
        ([62, 90, 23, 30], [3.33, 3.35], [0.7, 0.6])
        if minimum_phase
        else ([63, 91, 39, 56], [3.14, 3.29], [0.43, 0.34])
    )
    whole = np.zeros((6, 6))
    whole[:4, :4] = np.diag(-1 / np.array(lags))
    for lower, pump in enumerate(pumps):
        upper, crossed = lower + 2, 3 - lower
        whole[lower, upper] = areas[upper] / areas[lower] / lags[upper]
        whole[lower, 4 + lower] = splits[lower] * pump / areas[lower]
        whole[crossed, 4 + lower] = (1 - splits[lower]) * pump / areas[crossed]
    sampled = expm(3.0 * whole)
    return Plant(sampled[:4, :4], sampled[:4, 4:], 0.5 * np.eye(2, 4), 0.05, 0.01, 3.0, 5.0, 0.3, 250, 0.1)


PLANTS = {
    "Wood-Berry": wood_berry(),
    "tanks, minimum phase": quadruple_tank(True),
    "tanks, non-minimum phase": quadruple_tank(False),
}


def steady(plant, reference):
    """The state and the command that hold the outputs there."""
    per_command = np.linalg.solve(np.eye(len(plant.a)) - plant.a, plant.b)
    command = np.linalg.solve(plant.c @ per_command, reference)
    return per_command @ command, command


def known_model_law(plant):
    a, b, c, root = plant.a, plant.b, plant.c, DISCOUNT**0.5
    p = solve_discrete_are(root * a, root * b, c.T @ c, plant.input_weight * np.eye(2))
    gain = np.linalg.solve(b.T @ p @ b + plant.input_weight / DISCOUNT * np.eye(2), b.T @ p @ a)
    sigma = solve_discrete_are(a.T, c.T, plant.shaking**2 * b @ b.T, plant.noise**2 * np.eye(2))
    update, x = sigma @ c.T @ np.linalg.inv(c @ sigma @ c.T + plant.noise**2 * np.eye(2)), np.zeros(len(a))

    def law(y, reference):
        x[:] += update @ (y - c @ x)
        state, command = steady(plant, reference)
        u = np.clip(command - gain @ (x - state), -plant.limit, plant.limit)
        x[:] = a @ x + b @ u
        return u

    return law


class Pipe:
    """`armax-lqg pipe` as a law."""

    def __init__(self, program, parameters):
        arguments = [word for name, value in parameters.items() for word in ("-p", f"{name}:={value}")]
        streams = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
        self.process, self.states = subprocess.Popen([program, "pipe", *arguments], **streams), []

    def __call__(self, outputs, references):
        self.process.stdin.write(" ".join(map(repr, map(float, [*outputs, *references]))) + "\n")
        words = self.process.stdout.readline().split()
        self.states = words[len(outputs) :]
        return np.array(words[: len(outputs)], float)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.communicate()


def parameters(plant, seed):
    limits = {
        "command.min": -plant.limit,
        "command.max": plant.limit,
        "watchdog.min": -plant.bound,
        "watchdog.max": plant.bound,
    }
    return {"mode": "control", "tuning": "auto", "rate_hz": 1.0, "joints": "[a, b]", "excitation.seed": seed, **limits}


def run(plant, law, seed, stepping, learning=3000):
    """The mean of |y - r|² + R|u - steady u|² once there has been time to learn, and the rows of y, r and u."""
    rng, x, rows, costs = np.random.default_rng(seed), np.zeros(len(plant.a)), [], []
    levels = stepping * plant.step * rng.uniform(-1, 1, (16, 2))
    for reference in np.vstack([np.zeros((learning, 2)), np.repeat(levels, plant.dwell, axis=0)]):
        y = plant.c @ x + plant.noise * rng.standard_normal(2)
        u = law(y, reference)
        x = plant.a @ x + plant.b @ (u + plant.shaking * rng.standard_normal(2))
        rows.append([*y, *reference, *u])
        costs.append(np.sum((y - reference) ** 2 + plant.input_weight * (u - steady(plant, reference)[1]) ** 2))
    return np.mean(costs[learning:]), np.array(rows)
