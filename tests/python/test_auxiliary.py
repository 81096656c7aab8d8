"""Auxiliary signals through `pipe` and `check`: small plants, faulty sensors, and mistaken parameters and files."""

import shutil
from dataclasses import dataclass

import numpy as np
import pytest
import yaml
from coupled import Pipe
from scipy.linalg import expm

STEP_AT = 450
SPEED_BOUNDS = {"auxiliary.min": [-1.0], "auxiliary.max": [1.0]}


@dataclass
class Plant:
    """x⁺ = Ax + Bu at 100 Hz. The first state is y."""

    a: np.ndarray
    b: np.ndarray
    limit: float
    bound: float

    @classmethod
    def sampled(cls, a, b, limit, bound):
        whole = expm(0.01 * np.vstack([np.column_stack([a, b]), np.zeros(3)]))
        return cls(whole[:2, :2], whole[:2, 2], limit, bound)


MASS = Plant.sampled([[0, 1], [0, -0.5]], [0, 2], limit=10.0, bound=2.0)  # position and speed
MOTOR = Plant.sampled([[-0.5, 20], [-5, -50]], [0, 50], limit=24.0, bound=200.0)  # speed and current


def parameters(plant, more):
    return {
        "mode": "control",
        "tuning": "auto",
        "rate_hz": 100.0,
        "command.min": -plant.limit,
        "command.max": plant.limit,
        "watchdog.min": -plant.bound,
        "watchdog.max": plant.bound,
        "excitation.seed": 1,
        "auxiliary.topics": "[s]",
        **more,
    }


def options(more):
    return [word for name, value in parameters(MASS, more).items() for word in ("-p", f"{name}:={value}")]


def speed(_, x, noise):
    return x[1] + 0.002 * noise


def step(at, size=1.0):
    return lambda tick: size * (tick >= at)


@pytest.fixture
def run():
    """Closes the loop, and gives the two states, the command and the supervisor's state at each tick."""
    program = shutil.which("armax-lqg") or pytest.skip("armax-lqg is not on PATH")

    def run(plant, signal, reference, ticks, more):
        rng, x, rows, states = np.random.default_rng(1), np.zeros(2), [], []
        with Pipe(program, parameters(plant, more)) as law:
            for tick in range(ticks):
                y = x[0] + 5e-4 * plant.bound * rng.standard_normal()
                [u] = law([y], [reference(tick), np.nan, signal(tick, x, rng.standard_normal())])
                rows.append([*x, u])
                states += law.states
                x = plant.a @ x + plant.b * u
        return *np.transpose(rows), states

    return run


def entry(name, a, b, links):
    return {
        "name": name,
        "links": links,
        "sample_time": 0.01,
        "delay": 1,
        "a": [float(a)],
        "b": [[float(gain)] for gain in b],
        "noise_variance": 1e-6,
        "samples": 2000,
        "determined": True,
        "memory": 2000.0,
        "information": (1e4 * np.eye(1 + len(b))).tolist(),
    }


def write_model(folder, link=None, signals=1, version=3):
    """The mass's exact model, with its speed as an auxiliary signal."""
    joint = entry("y", -1, [MASS.b[0], MASS.a[0, 1]], [{"input": 0}, {"output": 1}])
    auxiliary = [entry("s:data", -MASS.a[1, 1], [MASS.b[1]], [link or {"input": 0}]) for _ in range(signals)]
    model = {"format": "armax_lqg model", "version": version, "joints": [joint], "auxiliary": auxiliary, "end": True}
    path = folder / "model.yaml"
    path.write_text(yaml.safe_dump(model, sort_keys=False))
    return path


@pytest.fixture
def known(tmp_path):
    """Parameters that start the mass from its model, with bounds on its speed."""
    return {"model.load_path": write_model(tmp_path), **SPEED_BOUNDS}


def test_a_motor_takes_large_steps_within_its_current(run):
    def reference(tick):
        return 0.0 if tick < 1200 else 120.0 if tick < 1600 else -120.0

    bounds = {"auxiliary.min": [-8.0], "auxiliary.max": [8.0]}
    y, current, _, states = run(MOTOR, lambda _, x, noise: x[1] + 0.02 * noise, reference, 2000, bounds)
    assert states[-1] == "engaged"
    assert 4 < np.abs(current).max() < 8
    np.testing.assert_allclose(y[[1599, -1]], [120, -120], atol=1)


def test_a_tachometer_that_dies_does_not_make_the_motor_race(program):
    rng, x, rows = np.random.default_rng(1), np.zeros(2), []
    with Pipe(program, parameters(MOTOR, {"auxiliary.min": [-8.0], "auxiliary.max": [8.0]})) as law:
        for tick in range(1800):
            y, current = x + [0.1, 0.02] * rng.standard_normal(2)
            [u] = law([y * (tick < 1600)], [100.0 * (tick >= 1200), np.nan, current])
            rows.append(x := MOTOR.a @ x + MOTOR.b * u)
        assert law.states == ["fallback"]
    assert (np.max(rows, axis=0) < [105, 8]).all()


def test_a_mass_is_learned_and_moved_within_its_speed_despite_a_spike(run):
    def signal(tick, x, noise):
        return 50.0 if tick == 150 else speed(tick, x, noise)

    y, v, _, states = run(MASS, signal, step(STEP_AT), 800, SPEED_BOUNDS)
    assert set(states) == {"warming_up", "engaged"}
    assert np.abs(v).max() < 0.85
    assert y[-1] == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(
    ("signal", "bounds"),
    [
        pytest.param(speed, {}, id="unbounded speed"),
        pytest.param(lambda _, x, noise: 0.1 * noise, SPEED_BOUNDS, id="noise"),
        pytest.param(lambda *_: 0.3, SPEED_BOUNDS, id="constant"),
        pytest.param(lambda _, x, noise: 300 + 0.05 * noise, {"auxiliary.min": [280.0]}, id="far from zero"),
        pytest.param(lambda _, x, noise: round(25 + 0.3 * noise), {"auxiliary.max": [80.0]}, id="whole degrees"),
    ],
)
def test_a_signal_that_limits_nothing_does_not_slow_a_step(run, signal, bounds):
    y, _, _, states = run(MASS, signal, step(STEP_AT), 650, bounds)
    assert set(states[STEP_AT:]) == {"engaged"}
    assert np.abs(y[STEP_AT + 100 :] - 1).max() < 0.05


def test_an_overheating_drive_trips_and_is_held(run):
    def temperature(tick, _, noise):
        return 300 + 0.05 * noise + 0.2 * max(0, tick - 600)

    y, _, _, states = run(MASS, temperature, step(STEP_AT), 900, {"auxiliary.min": [280.0], "auxiliary.max": [320.0]})
    assert states[695] == "engaged"
    assert set(states[705:]) == {"fallback"}
    assert np.abs(y[700:] - 1).max() < 0.05


def test_a_written_model_engages_at_once_and_keeps_the_bounds(cli, run, known):
    assert "auxiliary signals s:data" in cli("check", known["model.load_path"]).stdout
    y, v, _, states = run(MASS, speed, step(20), 400, known)
    assert set(states) == {"engaged"}
    assert 0.5 < np.abs(v).max() < 0.85
    assert y[-1] == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("wild", [np.nan, np.inf, 1e6, -0.9])
def test_one_bad_sample_does_not_disturb_a_move(run, known, wild):
    def signal(tick, x, noise):
        return wild if tick == 250 else speed(tick, x, noise)

    y, v, _, states = run(MASS, signal, step(200), 550, known)
    assert set(states) == {"engaged"}
    assert np.abs(v[245:275] - 0.75).max() < 0.05
    assert y[-1] == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("stuck", [np.nan, 0.7], ids=["silent", "frozen"])
def test_a_lost_signal_gives_the_safe_command_until_it_returns(run, known, stuck):
    def signal(tick, x, noise):
        return stuck if 250 <= tick < 310 else speed(tick, x, noise)

    y, v, u, states = run(MASS, signal, step(200), 600, known)
    assert set(states[270:310]) == {"sensor_lost"}
    assert not u[270:310].any()
    assert set(states[315:]) == {"engaged"}
    assert np.abs(v).max() < 1
    assert y[-1] == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(
    ("line", "state"), [("0 0", "sensor_lost"), ("0 0 nan nan", "sensor_lost"), ("0 0 nan 5", "fallback")]
)
def test_nothing_is_probed_while_the_signal_is_absent_or_out_of_bounds(cli, line, state):
    done = cli("pipe", *options(SPEED_BOUNDS), stdin=f"{line}\n".encode() * 30)
    assert set(done.stdout.splitlines()) == {f"0.0 {state}"}
    assert "s:data" in done.stderr


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        ({"auxiliary.min": [0.0, 1.0]}, "auxiliary.min must be empty or as long as auxiliary.topics"),
        ({"auxiliary.kd": [0.0, 1.0]}, "auxiliary.kd must be empty or as long as auxiliary.topics"),
        ({"auxiliary.fields": "[a, b]"}, "auxiliary.fields must be empty or as long as auxiliary.topics"),
        ({"auxiliary.topics": [], "auxiliary.max": [1.0]}, "as long as auxiliary.topics"),
        ({"auxiliary.min": [2.0], "auxiliary.max": [1.0]}, "below auxiliary.max"),
        ({"auxiliary.min": [1.0], "auxiliary.max": [1.0]}, "below auxiliary.max"),
        ({"auxiliary.max": 1.0}, "must be a list"),
        ({"auxiliary.max": "[.nan]"}, "finite"),
        ({"auxiliary.topics": "[a, a]"}, "twice"),
        ({"auxiliary.topics": "[a, b, c, d, e, f, g, h, i]"}, "at most 8"),
        ({"tuning": "manual"}, "needs tuning: auto"),
        ({"joints": "[a, b]", "joint.a.auxiliary.max": [1.0]}, "the same for all joints"),
        ({"joints": "[a, b]", "joint.a.mode": "observe"}, "the same mode"),
    ],
)
def test_mistaken_parameters_are_named(cli, mistake, words):
    assert words in cli("pipe", *options(mistake), stdin=b"", status=2).stderr


def test_a_line_with_a_signal_too_many_is_refused(cli):
    assert "line 1" in cli("pipe", *options({}), stdin=b"0 0 nan 0 0\n", status=2).stderr


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        ({"link": {"output": 2}}, "entry 1 of auxiliary: links: output must be a whole number below 2"),
        ({"link": {"input": 0, "output": 0}}, "either an input or an output"),
        ({"link": {"input": 0, "lag": -1}}, "lag must be a whole number"),
        ({"signals": 0}, "from 1 to 8 models"),
        ({"version": 5}, "upgrade"),
    ],
)
def test_mistaken_model_files_are_named(cli, tmp_path, mistake, words):
    assert words in cli("check", write_model(tmp_path, **mistake), status=2).stderr


@pytest.mark.parametrize("topics", ["[]", "[s, t]"])
def test_a_model_needs_as_many_signals_as_it_has(cli, tmp_path, topics):
    given = options({"auxiliary.topics": topics, "model.load_path": write_model(tmp_path)})
    assert "list the same in auxiliary.topics" in cli("pipe", *given, stdin=b"", status=2).stderr


def test_a_bound_on_one_side_leaves_the_other_way_its_braking(run):
    y, *_, states = run(
        MASS, speed, lambda tick: step(450, 1.3)(tick) - step(750, 2.8)(tick), 1100, {"auxiliary.max": [1]}
    )
    assert (y.min() > -1.7, states[-1]) == (True, "engaged")


def test_bounds_count_from_where_the_signal_rests(run):
    bounds = {"auxiliary.min": [299.7], "auxiliary.max": [303.0]}
    y, speeds, _, states = run(MASS, lambda *sample: 300 + speed(*sample), step(700, -0.5), 1100, bounds)
    assert (speeds.min() > -0.3, states[699], states[-1]) == (True, "engaged", "engaged")
    assert y[[699, -1]] == pytest.approx([0, -0.5], abs=0.01)


def test_a_second_sensor_of_y_is_only_watched(run):
    y, *_ = run(MASS, lambda _, x, noise: 3 * x[0] + 0.002 * noise, step(STEP_AT), 700, {})
    assert (y[STEP_AT:].min() > -0.05, y[-1]) == (True, pytest.approx(1, abs=0.01))


def test_a_reading_that_jumps_out_of_bounds_moves_nothing(run, known):
    y, *_, states = run(MASS, lambda tick, *rest: speed(tick, *rest) + 5 * (tick >= 100), step(0, 0), 400, known)
    assert (np.abs(y).max() < 0.02, states[-1]) == (True, "fallback")
