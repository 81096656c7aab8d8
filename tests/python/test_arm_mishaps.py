"""What can go wrong with a two-link arm and with a rate gyro, through `pipe`, judged by the true signals."""

import numpy as np
import pytest
from coupled import Pipe
from mishaps import EFFORTS, drive, has_arrived, is_inside, keeps_speed, parameters, seconds_at_full_torque, step
from two_link import TwoLink

MOVE = step(9, [0, 0], [1.2, 0])


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_probing_and_a_large_step_keep_the_speed_limit(program, seed):
    record = drive(program, TwoLink(), parameters(seed), 11, MOVE)
    assert (keeps_speed(record), has_arrived(record), seconds_at_full_torque(record)) == (True, True, 0)
    assert np.abs(record.angles[record.time < 9]).max() < 0.25


def test_it_goes_from_corner_to_corner_of_its_bounds(program):
    def goal(now):
        return np.multiply([1.98, 2.48], 0 if now < 5 else 1 if now < 8 else -1)

    record = drive(program, TwoLink(), parameters(1), 12, goal)
    assert (is_inside(record), keeps_speed(record), has_arrived(record)) == (True, True, True)


def test_a_tight_slew_limit_leaves_it_a_useful_speed(program):
    record = drive(program, TwoLink(), parameters(1, **{"command.slew_rate": 30.0}), 13, MOVE)
    assert (is_inside(record), keeps_speed(record), has_arrived(record)) == (True, True, True)


def test_learning_keeps_to_a_small_excursion(program):
    record = drive(program, TwoLink(), parameters(1, **{"excitation.excursion": 0.03}), 9)
    assert has_arrived(record)
    assert np.abs(record.angles).max() < 0.045


@pytest.mark.parametrize(("start", "gravity"), [((1.9, 0), 0), ((0, -2.4), 0), ((1.9, 0), 9.81)])
def test_it_learns_next_to_a_bound(program, start, gravity):
    record = drive(program, TwoLink(start, gravity=gravity), parameters(1), 8)
    assert (is_inside(record), has_arrived(record)) == (True, True)


@pytest.mark.parametrize(("start", "seconds"), [((0, 0), 2), ((0.6, 0.3), 2), ((0, 0), 5)])
def test_brakes_may_open_late(program, start, seconds):
    arm = TwoLink(start)
    record = drive(program, arm, parameters(1), 16, happen=lambda now: setattr(arm, "held", now < seconds))
    assert has_arrived(record)
    assert np.abs(record.angles - start).max() < 0.6


def test_crossed_commands_are_named_and_no_order_is_followed(program):
    record = drive(program, TwoLink(), parameters(1), 11, MOVE, wire=lambda torques: torques[::-1])
    assert "crossed between joints" in record.log
    assert "engaged" not in record.states
    assert (np.abs(record.angles).max() < 0.25, seconds_at_full_torque(record) < 0.5) == (True, True)


@pytest.fixture
def model(program, cli, tmp_path):
    lesson, log, model = drive(program, TwoLink(), parameters(1), 4), tmp_path / "log.csv", tmp_path / "model.yaml"
    readings = lesson.angles + np.random.default_rng(0).normal(0, 1e-5, lesson.angles.shape)
    rows = np.column_stack([lesson.time, lesson.commands, readings])
    np.savetxt(log, rows, delimiter=",", header="t,a,b,shoulder,elbow", comments="")
    signals = ["--input", "a", "--input", "b", "--output", "shoulder", "--output", "elbow"]
    cli("identify", log, "--time", "t", *signals, "--save-model", model)
    return model


def unbounded(given):
    return {name: value for name, value in given.items() if "watchdog" not in name}


@pytest.mark.parametrize("limits", [dict, unbounded])
def test_a_saved_model_takes_up_a_load_with_no_challenge(program, model, limits):
    arm = TwoLink([0.3, 0.4])
    record = drive(program, arm, limits(parameters(1, **{"model.load_path": model})), 2)
    assert np.abs(record.angles - [0.3, 0.4]).max() < 0.01
    assert (np.abs(record.commands) < 2.5 * arm.weight()).all()


@pytest.mark.parametrize("limits", [dict, unbounded])
@pytest.mark.parametrize("fault", ["none", "shoulder", "elbow", "crossed"])
def test_a_saved_model_stops_at_wrong_wiring(program, model, fault, limits):
    signs, order = [-1 if name == fault else 1 for name in TwoLink.names], -1 if fault == "crossed" else 1
    hooks = {"sense": lambda _, y: np.multiply(signs, y), "wire": lambda torques: torques[::order]}
    given = limits(parameters(1, **{"model.load_path": model}))
    record = drive(program, TwoLink(), given, 4, step(1, [0, 0], [0.5, 0]), **hooks)
    assert (is_inside(record), seconds_at_full_torque(record) < 0.5) == (True, True)
    assert ("reversed encoder" in record.log, has_arrived(record)) == (fault != "none", fault == "none")


def blocked(program, until, seconds, **changes):
    arm = TwoLink()

    def happen(now):
        arm.wall = 0.5 if now < until else np.inf

    return drive(program, arm, parameters(1, **changes), seconds, MOVE, happen)


@pytest.mark.parametrize("until", [10.2, 15])
def test_it_leans_on_an_obstacle_and_goes_on_when_that_gives_way(program, until):
    record = blocked(program, until, 18)
    leaning = (record.time > 12) & (record.time < until)
    assert "joint shoulder: y is blocked" in record.log
    assert (np.abs(record.commands[leaning]) < 0.35 * EFFORTS).all()
    assert np.abs(record.angles[:, 1][record.time > 9]).max() < 0.1
    assert (keeps_speed(record), has_arrived(record), record.angles[:, 0].max() < 1.21) == (True, True, True)


def test_a_following_error_stops_the_move(program):
    record = blocked(program, 13, 15, **{"watchdog.max_error": 0.2})
    assert "joint shoulder: the following error passed watchdog.max_error" in record.log
    assert record.angles[:, 0].max() < 0.55


def test_samples_may_be_missing_in_a_move(program):
    def sense(now, readings):
        return [np.nan] * 2 if 9.7 < now < 9.85 else readings

    record = drive(program, TwoLink(), parameters(1), 12, step(9, [0, 0], [1.9, 1.0]), sense=sense)
    assert (is_inside(record), keeps_speed(record), has_arrived(record)) == (True, True, True)


def test_a_reading_that_stands_still_at_full_speed_is_soon_doubted(program):
    heard = {}

    def sense(now, readings):
        return [heard.setdefault("last", readings[0]) if 9.4 < now < 9.55 else readings[0], readings[1]]

    record = drive(program, TwoLink(), parameters(3), 12, step(9, [0, 0], [1.5, 1.0]), sense=sense)
    assert (is_inside(record), keeps_speed(record), has_arrived(record)) == (True, True, True)


@pytest.mark.parametrize("repeats", [False, True])
def test_a_slow_sensor_is_measured(program, repeats):
    arm, heard = TwoLink(), {}
    arm.period = 0.005

    def sense(now, readings):
        number = int(80 * now + 1e-9)
        return [np.nan] * 2 if number in heard and not repeats else heard.setdefault(number, readings)

    record = drive(program, arm, parameters(1, rate_hz=200), 18, step(14, [0, 0], [1.2, 0]), sense=sense)
    assert "slower than rate_hz, at about 80 Hz" in record.log
    assert (is_inside(record), has_arrived(record)) == (True, True)


@pytest.mark.parametrize("seed", range(16))
def test_a_rate_gyro_with_vibration_and_an_offset_load_holds(program, seed):
    rng, rate, thrust, rates = np.random.default_rng(seed), 0.0, 0.0, []
    limits = {"command.min": -1.0, "command.max": 1.0, "watchdog.min": -12.0, "watchdog.max": 12.0}
    with Pipe(program, {"mode": "control", "tuning": "auto", "rate_hz": 500, "excitation.seed": seed, **limits}) as law:
        for tick in range(3500):
            vibration = 0.25 * np.sin(2 * np.pi * 137 * tick / 500) + 0.08 * rng.standard_normal()
            [command] = law([rate + vibration], [2.0 * (tick >= 2500)])
            thrust += (command - thrust) / 15
            rate += (80 * (thrust + 0.04) - 0.4 * rate) / 500
            rates.append(rate)
        assert law.states == ["engaged"]
    assert np.abs(rates).max() < 3.5
    assert np.mean(rates[-300:]) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("mode", ["observe", "control"])
def test_check_says_what_a_first_start_will_do(cli, tmp_path, mode):
    given = "".join(f"    {name}: {value}\n" for name, value in parameters(1, mode=mode).items())
    (tmp_path / "arm.yaml").write_text(f"/**/armax_lqg:\n  ros__parameters:\n{given}")
    shoulder = cli("check", tmp_path / "arm.yaml").stdout.split("joint elbow")[0]
    assert all(words in shoulder for words in ("±0.200 of", "0.500 a second", "up to ±7.20", "from -40.0 to 40.0"))


def test_no_joint_is_whipped_when_all_the_drives_blink(program):
    now = [0.0]
    record = drive(
        program,
        TwoLink(),
        parameters(1),
        9,
        step(5, [0, 0], [0.5, 0.3]),
        happen=now.append,
        wire=lambda torques: torques * (not 7 <= now[-1] < 7.5),
    )
    assert (is_inside(record), keeps_speed(record)) == (True, True)
