"""Plants whose further sensor shows a fall or a swing, learned through `pipe` and judged by the true signals."""

import numpy as np
import pytest
from coupled import Pipe


def close(program, seed, limits, slope, start, goal, seconds, more=None):
    """Gives y, its speed, the tilt, its speed and the command at 100 Hz, and the last state."""
    (force, room, tilt), rng, x, rows = limits, np.random.default_rng(seed), np.array(start, float), []
    given = {"mode": "control", "tuning": "auto", "rate_hz": 100, "excitation.seed": seed}
    given |= {"command.min": -force, "command.max": force, "watchdog.min": -room, "watchdog.max": room}
    given |= {"auxiliary.topics": "[tilt]", "auxiliary.min": [-tilt], "auxiliary.max": [tilt]}
    with Pipe(program, given | (more or {})) as law:
        for now in np.arange(0, seconds, 0.01):
            place, angle = x[::2] + 3e-4 * rng.standard_normal(2)
            [command] = law([place], [goal(now), np.nan, angle])
            for _ in range(2):
                x[1::2] += 0.005 * np.array(slope(now, x, command))
                x[::2] += 0.005 * x[1::2]
            rows.append([*x, command])
        return *np.transpose(rows), law.states[0]


@pytest.mark.parametrize("seed", range(1, 7))
def test_a_pole_on_a_cart_is_caught_with_no_rough_law_and_the_cart_then_moved(program, seed):
    def slope(_, x, force):
        return 8 * force - 3 * x[2] + 0.2 * x[3], -19 * force + 30 * x[2] - 2 * x[3]

    start = [0, 0, 0.01 * np.cos(seed), 0]
    places, _, tilts, *_, state = close(program, seed, (3.0, 1.0, 0.2), slope, start, lambda now: 0.3 * (now > 5), 9)
    assert (state, np.abs(tilts).max() < 0.2, places[-1]) == ("engaged", True, pytest.approx(0.3, abs=0.02))


def crane(program, seed, goal, rope=lambda _: 1.0, is_jammed=lambda _: False):
    """A trolley of 5 kg with 1 kg below it, which may go 1 m/s, and steps at 7 s."""

    def slope(now, x, force):
        push = (force - 8 * x[1] + 9.81 * x[2]) / 5
        push = min(push, -x[1] / 0.005) if is_jammed(now) and x[0] > 0.02 else push
        return push, (-push * np.cos(x[2]) - 9.81 * np.sin(x[2])) / rope(now) - 0.1 * x[3]

    more = {"watchdog.max_speed": 1.0}
    return close(program, seed, (40.0, 2.0, 0.3), slope, [0] * 4, lambda now: goal * (now >= 7), 15, more)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_cranes_first_long_move_keeps_its_swing(program, seed):
    places, speeds, swings, *_, state = crane(program, seed, 1.9)
    assert (state, np.abs(swings).max() < 0.3, np.abs(speeds).max() < 1.25) == ("engaged", True, True)
    assert places[-1] == pytest.approx(1.9, abs=0.03)


def test_a_jammed_crane_soon_stops_pushing(program):
    _, _, swings, _, forces, _ = crane(program, 1, 1.0, is_jammed=lambda now: now > 7)
    assert (np.abs(forces[1100:]).max() < 20, np.abs(swings).max() < 0.3) == (True, True)


def test_a_law_that_swings_a_load_out_of_its_bounds_is_let_go(program):
    _, speeds, swings, _, forces, state = crane(program, 2, 1.5, rope=lambda now: 1.5 if now < 6 else 0.4)
    assert (np.abs(swings).max() < 0.6, np.abs(speeds).max() < 1.5) == (True, True)
    assert state == "engaged" or not forces[-100:].any()
