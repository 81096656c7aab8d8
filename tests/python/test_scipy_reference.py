"""SciPy's Riccati and Kalman solutions, stored for the library's tests to compare against.

Run this file as a program, with tests/support on PYTHONPATH, to write them again.
"""

import json
from pathlib import Path

import numpy as np
from coupled import quadruple_tank
from scipy.linalg import block_diag, solve_discrete_are
from scipy.signal import ss2tf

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


def coupled_regulators():
    """Each output's row has a list b for each input, after any further lag, and the blocks are laid out by hand."""
    wood_berry = [
        [(12.8, 16.7, 1), (-18.9, 21.0, 3)],
        [(6.6, 10.9, 7), (-19.4, 14.4, 3)],
    ]
    column = []
    for (gain, lag, delay), (other_gain, other_lag, other_delay) in wood_berry:
        p, q = np.exp(-1 / lag), np.exp(-1 / other_lag)
        b = [gain * (1 - p) * np.poly([q]), other_gain * (1 - q) * np.poly([p])]
        column.append({"a": np.poly([p, q])[1:], "b": b, "lags": [delay, other_delay]})
    for rows in [column, *(tank_rows(minimum_phase) for minimum_phase in (True, False))]:
        blocks, inputs = [], []
        for row in rows:
            n = max(len(row["a"]), *(len(b) + lag for b, lag in zip(row["b"], row["lags"], strict=True)))
            blocks.append(np.hstack([np.eye(n, k=-1)[:, :-1], -np.pad(row["a"], (0, n - len(row["a"])))[::-1, None]]))
            padded = [np.pad(b, (lag, n - lag - len(b)))[::-1] for b, lag in zip(row["b"], row["lags"], strict=True)]
            inputs.append(np.transpose(padded))
        a, b, c = block_diag(*blocks), np.vstack(inputs), block_diag(*(np.eye(len(block))[-1] for block in blocks))
        discount, q, r = 0.999, np.array([[1.0, 0.2], [0.2, 2.0]]), np.array([[0.5, -0.1], [-0.1, 0.3]])
        p = solve_discrete_are(discount**0.5 * a, discount**0.5 * b, c.T @ q @ c, r)
        gain = -np.linalg.solve(b.T @ p @ b + r / discount, b.T @ p @ a)
        case = {key: np.array([row[key] for row in rows]).tolist() for key in ("a", "b", "lags")}
        yield {**case, "discount": discount, "q": q.tolist(), "r": r.tolist(), "p": p.tolist(), "k": gain.tolist()}


def tank_rows(minimum_phase):
    """Each lower tank sees only itself and the tank above it."""
    plant, rows = quadruple_tank(minimum_phase), []
    for lower in range(2):
        seen = [lower, lower + 2]
        system = plant.a[np.ix_(seen, seen)], plant.b[seen], plant.c[[lower]][:, seen], np.zeros((1, 2))
        (first, a), (second, _) = (ss2tf(*system, input=pump) for pump in range(2))
        rows.append({"a": a[1:], "b": [first[0, 1:], second[0, 1:]], "lags": [0, 0]})
    return rows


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


def solutions():
    return {"regulators": list(regulators()), "coupled": list(coupled_regulators()), "filters": list(filters())}


def test_the_stored_solutions_are_scipys():
    stored = json.loads(STORED.read_text())
    for kind, cases in solutions().items():
        for kept, fresh in zip(stored[kind], cases, strict=True):
            for key in kept.keys() - {"plant"}:
                np.testing.assert_allclose(kept[key], fresh[key], rtol=1e-10, atol=1e-11)


if __name__ == "__main__":
    STORED.write_text(json.dumps(solutions()) + "\n")
