"""SciPy's Riccati and Kalman solutions, stored for the library's tests to compare against.

Run this file as a program to write them again.
"""

import json
from pathlib import Path

import numpy as np
from scipy.linalg import solve_discrete_are

DATA = Path(__file__).parents[1] / "data"
STORED = DATA / "scipy_reference.json"


def regulators():
    for name, plant in json.loads((DATA / "plants.json").read_text()).items():
        if not plant["b"]:
            continue
        n = max(len(plant[key]) for key in "abc")
        a, b = (np.pad(plant[key], (0, n - len(plant[key])))[::-1, None] for key in "ab")
        shift = np.hstack([np.eye(n, k=-1)[:, :-1], -a])
        for discount, r, q in [(0.999, 0.1, np.diag(np.eye(n)[-1])), (0.9, 10.0, np.diag(np.arange(1.0, n + 1)) + 0.5)]:
            p = solve_discrete_are(discount**0.5 * shift, discount**0.5 * b, q, r)
            gain = -b.T @ p @ shift / (b.T @ p @ b + r / discount)
            yield {"plant": name, "discount": discount, "r": r, "q": q.tolist(), "p": p.tolist(), "k": gain.tolist()}


def filters():
    rng = np.random.default_rng(1)
    for states, noises, outputs in [(1, 1, 1), (3, 2, 1), (4, 3, 2)]:
        a, b2, c = (
            rng.normal(size=shape).round(2) for shape in [(states, states), (states, noises), (outputs, states)]
        )
        root = rng.normal(size=(noises + outputs, noises + outputs + 2)).round(1)
        joint = (root @ root.T).round(2)
        q, s, r = joint[:noises, :noises], joint[:noises, noises:], joint[noises:, noises:]
        sigma = solve_discrete_are(a.T, c.T, b2 @ q @ b2.T, r, s=b2 @ s)
        gain = (a @ sigma @ c.T + b2 @ s) @ np.linalg.inv(c @ sigma @ c.T + r)
        matrices = {"a": a, "b2": b2, "c": c, "q": q, "r": r, "s": s, "sigma": sigma, "l": gain}
        yield {key: matrix.tolist() for key, matrix in matrices.items()}


def test_the_stored_solutions_are_scipys():
    stored = json.loads(STORED.read_text())
    for kept, fresh in zip(stored["regulators"] + stored["filters"], [*regulators(), *filters()], strict=True):
        for key in kept.keys() - {"plant"}:
            np.testing.assert_allclose(kept[key], fresh[key], rtol=1e-10, atol=1e-11)


if __name__ == "__main__":
    STORED.write_text(json.dumps({"regulators": list(regulators()), "filters": list(filters())}) + "\n")
