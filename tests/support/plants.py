"""Plants, records and the known-model controller, written independently of the library."""

import csv
import json
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[2]
PLANTS = json.loads((ROOT / "tests/data/plants.json").read_text())


class Plant:
    """An ARMAX plant in observable-canonical form."""

    def __init__(self, name="astrom", seed=0, noise=1.0, **given):
        spec = {**PLANTS[name], **given}
        n = max(len(spec[key]) for key in "abc")
        a, self.b, c = (np.pad(np.array(spec[key], float), (0, n - len(spec[key])))[::-1] for key in "abc")
        self.a = np.hstack([np.eye(n, k=-1)[:, :-1], -a[:, None]])
        self.e, self.x, self.w = c - a, np.zeros(n), 0.0
        self.rng, self.noise = np.random.default_rng(seed), noise

    def step(self, u):
        """y_k, given u_(k-1)."""
        self.x = self.a @ self.x + self.b * u + self.e * self.w
        self.w = self.noise * self.rng.standard_normal()
        return float(self.x[-1] + self.w)


class Joint:
    """A torque-driven joint at 100 Hz, whose angle an encoder reads."""

    def __init__(self, friction, angle=0.0):
        self.inertia, self.damping, self.friction, self.angle, self.speed = 0.1, 0.2, friction, angle, 0.0

    def step(self, u):
        for _ in range(5):
            free = self.inertia * self.speed / 0.002 + u
            self.speed = (free - np.clip(free, -self.friction, self.friction)) / (self.inertia / 0.002 + self.damping)
            self.angle += 0.002 * self.speed
        return float(round(self.angle * 5000) / 5000)


def optimal_run(name, seed, steps):
    """Rows of y and u under the known-model LQG for y² + 0.1 u²."""
    from scipy.linalg import solve_discrete_are

    plant, u, rows = Plant(name, seed), 0.0, []
    root, q = 0.999**0.5, np.diag(np.eye(len(plant.b))[-1])
    p = solve_discrete_are(root * plant.a, root * plant.b[:, None], q, 0.1)
    h = plant.b @ p / (plant.b @ p @ plant.b + 0.1 / 0.999)
    for _ in range(steps):
        y = plant.step(u)
        u = float(-h @ (plant.a @ plant.x + plant.e * plant.w))
        rows.append((y, u))
    return np.array(rows)


def cost(rows):
    return np.mean(rows[:, 0] ** 2 + 0.1 * rows[:, 1] ** 2)


def record(length=2000, name="astrom", seed=0, **given):
    """Rows of u_k and y_k for a white input."""
    plant, inputs = Plant(name, seed, **given), np.random.default_rng(seed + 1000).standard_normal(length).round(5)
    return np.array([(u, round(plant.step(before), 5)) for u, before in zip(inputs, [0, *inputs], strict=False)])


def write_table(path, rows, header="u,y"):
    np.savetxt(path, rows, delimiter=",", header=header, comments="", fmt="%.10g")
    return path


def read_trace(path):
    with open(path) as file:
        rows = list(csv.DictReader(file))
    return {key: np.array([float(row[key]) for row in rows]) for key in rows[0]}


def identify(cli, file, *options, u="u", y="y", **how):
    inputs = [word for signal in ([u] if isinstance(u, str) else u) for word in ("--input", signal)]
    return json.loads(cli("identify", file, *inputs, "--output", y, "--json", *options, **how).stdout)


def theta(model):
    """a, b and c of a JSON result or of a Model message, as one array."""
    a, b, c = (model[key] if isinstance(model, dict) else getattr(model, key) for key in "abc")
    return np.concatenate([a, np.ravel(b), c])


URDF = """<?xml version="1.0"?>
<robot name="arm">
  <joint name="shoulder" type="revolute"><limit lower="-1.5" upper="1.5" effort="20" velocity="3"/></joint>
  <joint name="elbow" type="revolute"><limit lower="-1" upper="2" effort="10" velocity="3"/></joint>
  <joint name="wrist" type="revolute"><limit lower="-1.5" upper="1.5" effort="5" velocity="3"/></joint>
  <ros2_control name="drives"><joint name="elbow"><command_interface name="effort"/></joint></ros2_control>
</robot>"""


class Arm:
    """The joints of `URDF` at 250 Hz. The first two are coupled, and a spring stands for gravity."""

    names, period = ("shoulder", "elbow", "wrist"), 0.004
    inverse_inertia = np.array([[4.0, -5.0, 0.0], [-5.0, 12.0, 0.0], [0.0, 0.0, 20.0]])

    def __init__(self):
        self.angles, self.speeds = np.zeros((2, 3))

    def step(self, torques):
        change = self.period * (self.inverse_inertia @ (np.asarray(torques) - self.angles) - 0.5 * self.speeds)
        self.angles, self.speeds = self.angles + self.period * (self.speeds + change / 2), self.speeds + change
        return (np.round(self.angles * 20_000) / 20_000).tolist()
