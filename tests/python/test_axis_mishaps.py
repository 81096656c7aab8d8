"""What can go wrong with a slide and with a position servo, through `pipe`, judged by the true signals."""

import numpy as np
import pytest
from coupled import Pipe

PERIOD, STEP_AT = 0.01, 5.0


def limits(command, bound, speed):
    given = {"mode": "control", "tuning": "auto", "rate_hz": 100, "excitation.seed": 1, "watchdog.max_speed": speed}
    return given | {"command.min": -command, "command.max": command, "watchdog.min": -bound, "watchdog.max": bound}


def during(start, end):
    return lambda now: start <= now - STEP_AT < end


def never(_):
    return False


def slide(program, mass=2.0, noise=2e-5, friction=0.0, seconds=4, is_off=never, is_frozen=never):
    """It has ±20 N, may go 0.5 m/s, and steps to 0.9 m. Gives its places and speeds."""
    rng, place, speed, reading, rows = np.random.default_rng(1), 0.0, 0.0, 0.0, []
    with Pipe(program, limits(20.0, 1.0, 0.5)) as law:
        for now in np.arange(0, STEP_AT + seconds, PERIOD):
            reading = reading if is_frozen(now) else place + noise * rng.standard_normal()
            [force] = law([reading], [0.9 * (now >= STEP_AT)])
            change = PERIOD * ((0 if is_off(now) else force) - 4 * speed) / mass
            change -= np.clip(speed + change, -PERIOD * friction / mass, PERIOD * friction / mass)
            place, speed = place + PERIOD * (speed + change / 2), speed + change
            rows.append((place, speed))
        assert law.states == ["engaged"]
    return np.transpose(rows)


@pytest.mark.parametrize(
    "mishap", [{"is_off": during(-0.2, 0.4)}, {"is_frozen": during(0.5, 0.8)}], ids=["off", "frozen"]
)
def test_a_slide_does_not_lunge_when_its_drive_or_its_scale_fails_for_a_moment(program, mishap):
    places, speeds = slide(program, **mishap)
    assert (np.abs(speeds).max() < 1.25 * 0.5, places[-1]) == (True, pytest.approx(0.9, abs=0.005))


@pytest.mark.parametrize("build", [{"mass": 40.0}, {"noise": 1e-3}], ids=["heavy", "noisy"])
def test_a_slide_with_friction_keeps_its_speed_and_stops_before_its_bound(program, build):
    places, speeds = slide(program, friction=0.3, seconds=9, **build)
    assert (np.abs(speeds).max() < 1.25 * 0.5, places.max() < 0.92, places[-1] > 0.89) == (True, True, True)


def servo(program, lag=0.05, count=0.0015, noise=0.0, is_blocked=never, is_frozen=never, is_off=never):
    """It may go 1 rad/s, and steps from 0.3 to 1.5. Gives its places, speeds and commands, and the loop's states."""
    rng, place, reading, rows, states = np.random.default_rng(1), 0.3, 0.3, [], []
    with Pipe(program, limits(2.0, 2.0, 1.0) | {"command.interface": "position"}) as law:
        for now in np.arange(0, STEP_AT + 6, PERIOD):
            reading = reading if is_frozen(now) else count * round(place / count) + noise * rng.standard_normal()
            [command] = law([reading], [1.5 if now >= STEP_AT else 0.3])
            move = 0.0 if is_off(now) else (command - place) * (1 - np.exp(-PERIOD / lag))
            move = min(move, 0.6 - place) if is_blocked(now) else move
            place += move
            rows.append((place, move / PERIOD, command))
            states += law.states
    return *np.transpose(rows), states


@pytest.mark.parametrize("driver", [{}, {"lag": 1e-9, "count": 1e-12}], ids=["coarse", "ideal"])
def test_a_position_driver_is_soon_learned(program, driver):
    places, _, _, states = servo(program, **driver)
    assert (states[round(STEP_AT / PERIOD)], places[-1]) == ("engaged", pytest.approx(1.5, abs=0.003))


@pytest.mark.parametrize("noise", [0.0, 2e-3])
def test_a_blocked_servo_is_sent_only_a_little_past_the_obstacle(program, noise):
    places, speeds, commands, _ = servo(program, noise=noise, is_blocked=during(0, 4))
    assert (commands - places).max() < 0.25
    assert (np.abs(speeds).max() < 1.25, places[-1]) == (True, pytest.approx(1.5, abs=0.005))


def test_a_servo_whose_reading_freezes_stops_near_it_and_with_no_jump(program):
    places, speeds, _, states = servo(program, is_frozen=during(0.3, np.inf))
    assert (states[-1], np.abs(speeds).max() < 1.25, places.max() < 0.7) == ("fallback", True, True)


def test_a_servo_whose_drive_comes_back_while_it_is_doubted_does_not_jump(program):
    places, speeds, *_ = servo(program, is_off=during(0.3, 1))
    assert (np.abs(speeds).max() < 1.25, places[-1]) == (True, pytest.approx(1.5, abs=0.005))


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_wheel_whose_friction_hid_half_its_gain_takes_a_first_step_to_near_its_bound(program, seed):
    speed, volts, speeds = 0.0, 0.0, []
    given = limits(12.0, 40.0, None) | {"excitation.seed": seed}
    del given["watchdog.max_speed"]
    with Pipe(program, given) as law:
        for now in np.arange(0, STEP_AT + 2, PERIOD):
            [command] = law([0.5 * round(speed / 0.5)], [34.0 * (now >= STEP_AT)])
            speed, volts = speed + 0.1 * (6 * volts - speed), command
            speeds.append(speed := speed - np.clip(speed, -0.3, 0.3))
    assert (max(speeds) < 37, speed) == (True, pytest.approx(34, abs=0.6))
