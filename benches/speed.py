"""Measures us beside the peers in one run, and prints the tables of docs/speed.md. scripts/benchmark runs it."""

import json
import os
import subprocess
import sys
import tempfile
import time
import timeit
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from c_speed import c_tick
from node_speed import megabytes, memory, node
from scipy.signal import lfilter
from tables import header, row

A, B, C = [1, -1.5, 0.7], [0, 1.0, 0.5], [1, -1.0, 0.2]
TRUTH = np.array([*A[1:], *B[1:], *C[1:]])
ROOT = Path(__file__).parents[1]


def output(*command: str | Path) -> str:
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout


def fastest(work: Callable[[], object], passes: int = 7) -> float:
    times = []
    for _ in range(passes):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def record(rows: int, seed: int = 0) -> np.ndarray:
    u, w = np.random.default_rng(seed).standard_normal((2, rows))
    return np.column_stack([u, lfilter(B, A, u) + lfilter(C, A, w)])


def save(folder: Path, rows: np.ndarray) -> Path:
    path = folder / f"{len(rows)}.csv"
    np.savetxt(path, rows, fmt="%.6f", delimiter=",", header="u,y", comments="")
    return path


def identify(path: Path) -> list[str]:
    return ["armax-lqg", "identify", str(path), "--input", "u", "--output", "y", "--orders", "2,2,2", "--json"]


def pinocchio_times() -> list[float]:
    """Nanoseconds for the inverse dynamics and the regressor of seven joints, less those of calls with none."""
    import pinocchio as pin

    def seconds(work: Callable[..., object], joints: int) -> float:
        model = pin.Model()
        for joint in range(joints):
            kind = pin.JointModelRY() if joint % 2 else pin.JointModelRZ()
            model.addJoint(joint, kind, pin.SE3(np.eye(3), np.array([0, 0, 0.16])), f"joint{joint}")
            model.appendBodyToJoint(joint + 1, pin.Inertia.FromSphere(2.0, 0.1), pin.SE3.Identity())
        call = partial(work, model, model.createData(), *np.random.default_rng(0).standard_normal((3, joints)))
        return min(timeit.repeat(call, number=20_000, repeat=7)) / 20_000

    return [1e9 * (seconds(work, 7) - seconds(work, 0)) for work in (pin.rnea, pin.computeJointTorqueRegressor)]


def ticks() -> None:
    import padasip

    ns = json.loads(output("cargo", "bench", "--quiet", "--locked", "--no-default-features", "--bench", "ticks"))
    regressors = np.random.default_rng(0).standard_normal((5000, 6))
    peer = padasip.filters.FilterRLS(6, mu=1.0)
    rls = fastest(lambda: [peer.adapt(x[0], x) for x in regressors]) * 1e9 / len(regressors)
    paper, small, large, oxictl = ns["paper"], ns["tick_2"], ns["tick_20"], ns["oxictl"]
    header("work", "time", "against", "ratio")
    row("`paper` step", f"{paper:.0f} ns", f"oxictl, {oxictl:.0f} ns", f"{paper / oxictl:.2f}×")
    row("whole tick", f"{small:.0f} ns", f"padasip, {rls / 1e3:.1f} µs", f"{rls / small:.0f}× faster")
    row("whole tick at 20,20,20", f"{large / 1e3:.1f} µs", "the same at 2,2,2", f"{large / small:.0f}×")
    robots = [("7 coupled joints", "coupled_7"), ("7 joints apart", "apart_7"), ("32 apart", "apart_32")]
    for label, key in [*robots, ("7 joints under computed torque", "arm_7")]:
        row(f"`auto` tick of {label}", f"{ns[key] / 1e3:.1f} µs", "the whole tick", f"{ns[key] / small:.0f}×")
    for label, own, theirs in zip(("inverse dynamics", "regressor"), ns["rigid_7"], pinocchio_times(), strict=True):
        row(f"{label} of 7 joints", f"{own:.0f} ns", f"Pinocchio, {theirs:.0f} ns", f"{own / theirs:.2f}×")
    row("99.9th percentile tick", "", "the median", f"{ns['tail_2']:.1f}×; at 20,20,20 {ns['tail_20']:.1f}×")


def peak_megabytes(command: list[str]) -> float:
    """Read while the process runs, since the kernel's final figure would include this one's own memory."""
    process, peak = subprocess.Popen(command, stdout=subprocess.DEVNULL), 0.0
    while process.poll() is None:
        peak = max(peak, megabytes(process.pid, "VmHWM:"))
        time.sleep(0.005)
    return peak


def files() -> None:
    header("`identify`, whole process", "time", "memory", "`numpy.loadtxt` only reading", "ratio")
    with tempfile.TemporaryDirectory() as folder:
        for rows in (10**6, 10**7):
            path = save(Path(folder), record(rows))
            works = [partial(output, *identify(path)), partial(np.loadtxt, path, delimiter=",", skiprows=1)]
            # In turns, so that both meet the same load on the machine.
            ours, theirs = np.min([[fastest(work, 1) for work in works] for _ in range(15 * 10**6 // rows + 2)], axis=0)
            peak = f"{peak_megabytes(identify(path)):.0f} MB"
            row(f"{rows:,} rows", f"{ours:.3f} s", peak, f"{theirs:.3f} s", f"{ours / theirs:.2f}×")


def fitters() -> None:
    from sippy_unipi import system_identification
    from statsmodels.tsa.statespace.sarimax import SARIMAX

    def ours(_: np.ndarray, path: Path) -> np.ndarray:
        found = json.loads(output(*identify(path), "--method", "recursive"))
        return np.array([*found["a"], *found["b"][0], *found["c"]])

    def sippy(rows: np.ndarray, _: Path) -> np.ndarray:
        found = system_identification(rows[:, 1], rows[:, 0], "ARMAX", ARMAX_orders=[2, 2, 2, 0])
        return np.array([*found.G.den[0][0][1:3], *found.G.num[0][0][:2], *found.H.num[0][0][1:3]])

    def sarimax(rows: np.ndarray, _: Path) -> np.ndarray:
        # Its inputs enter beside the ARMA part, not through a(z), so past outputs go in as inputs too.
        u, y = rows.T
        regressors = np.column_stack([-y[1:-1], -y[:-2], u[1:-1], u[:-2]])
        return SARIMAX(y[2:], regressors, order=(0, 0, 2)).fit(disp=False, maxiter=200).params[:6]

    times: dict[str, list[float]] = {}
    errors: dict[str, list[float]] = {}
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        for seed in range(10):
            path = save(Path(folder), rows := record(20_000, seed))
            for name, fit in [("`identify`", ours), ("SIPPY's ARMAX", sippy), ("statsmodels' SARIMAX", sarimax)]:
                started = time.perf_counter()
                errors.setdefault(name, []).append(float(np.linalg.norm(fit(rows, path) - TRUTH)))
                times.setdefault(name, []).append(time.perf_counter() - started)
    header("20,000 rows, 10 records", "median time", "times ours", "RMS parameter error")
    for name in times:
        seconds, error = float(np.median(times[name])), np.sqrt(np.mean(np.square(errors[name])))
        row(name, f"{seconds * 1e3:.1f} ms", f"{seconds / np.median(times['`identify`']):.0f}×", f"{error:.4f}")


if __name__ == "__main__":
    os.chdir(ROOT)
    parts = {part.__name__: part for part in (ticks, c_tick, files, fitters, node, memory)}
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"there is no part {unknown.pop()}: choose from {', '.join(parts)}")
    for name in sys.argv[1:] or parts:
        parts[name]()
