"""Small nonlinear machines at ordinary work, judged on their true signals. Most have one bounded auxiliary signal."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pytest
from coupled import Pipe


@dataclass
class Machine:
    """dx/dt = slope(x, u, load), from `start`. The first state is y, and the last is the auxiliary signal."""

    slope: Callable
    start: list
    rate: float
    limits: tuple
    bounds: tuple
    noise: float
    move: float  # ample seconds for one move
    signal: tuple | None = None  # its bound either way, and its noise
    speed: float | None = None
    delay: int = 0
    substeps: int = 4

    def parameters(self, seed):
        given = {"mode": "control", "tuning": "auto", "rate_hz": self.rate, "excitation.seed": seed}
        names = ["command.min", "command.max", "watchdog.min", "watchdog.max"]
        given |= dict(zip(names, map(float, self.limits + self.bounds), strict=True))
        if self.speed:
            given["watchdog.max_speed"] = self.speed
        if self.signal:
            given |= {"auxiliary.topics": "[s]", "auxiliary.min": [-self.signal[0]], "auxiliary.max": [self.signal[0]]}
        return given

    def advanced(self, x, u, load):
        step = 1 / self.rate / self.substeps
        for _ in range(self.substeps):
            x = x + step * np.array(self.slope(x + step / 2 * np.array(self.slope(x, u, load)), u, load))
        return x


def fan(x, volts, _):
    speed, current = x
    return [
        (0.05 * current - 1.5e-6 * speed * abs(speed) - 1e-4 * speed) / 1e-3,
        (volts - current - 0.05 * speed) / 5e-3,
    ]


def winch(x, volts, weight):
    _, speed, current = x
    force = 40 * current - 160 * weight - 20 * speed - 15 * np.tanh(speed / 0.01)
    return [speed, force / 100, (volts - current - 40 * speed) / 5e-3]


def drone(x, asked, wind):
    _, speed, spin, tilt = x
    return [speed, 9.81 * np.tan(tilt) - 0.3 * speed + wind, 100 * (asked - tilt) - 14 * spin, spin]


def turntable(x, torque, drag):
    _, speed, wheel = x
    return [speed, (torque - 2e-5 * wheel - 2e-3 * speed - 1e-4 * drag) / 0.02, (torque - 2e-5 * wheel) / 1e-4]


def cart(x, force, _):
    _, speed, spin, tilt = x
    return [speed, 8 * force - 0.1 * speed - 3 * tilt + 0.2 * spin, 30 * np.sin(tilt) - 19 * force - 2 * spin, spin]


CART = Machine(cart, [0, 0, 0, 0.006], 100.0, (-3, 3), (-0.95, 0.95), noise=3e-4, move=1, signal=(0.2, 3e-4))
FAN = Machine(fan, [0] * 2, 50.0, (0, 24), (-20, 320), noise=0.3, move=6, substeps=8)
WINCH = Machine(winch, [0] * 3, 100.0, (-24, 24), (-1, 1), noise=2e-4, move=7, signal=(10.0, 0.03), speed=0.3)
DRONE = Machine(drone, [0] * 4, 50.0, (-0.5, 0.5), (-5, 5), noise=5e-3, move=8, signal=(0.35, 3e-3), speed=2.0, delay=1)
TURNTABLE = Machine(
    turntable, [0] * 3, 50.0, (-0.05, 0.05), (-1.5, 1.5), noise=1e-3, move=8, signal=(300.0, 0.5), speed=0.6
)


@pytest.fixture
def work(program):
    """Does a job of some `moves`, which starts soon after the loop engages, and asserts that every limit is kept.

    `goal` gives the reference as a share of the upper bound, `load` the load and `spike` what is added to the reading,
    each from the time in moves. Returns y and the reference at each tick.
    """

    def work(machine, seed, moves, goal, load=lambda _: 0.0, spike=lambda _: 0.0):
        rng, x, queue, rows = np.random.default_rng(seed), np.array(machine.start, float), [0.0] * machine.delay, []
        ticks, start = machine.move * machine.rate, None
        with Pipe(program, machine.parameters(seed)) as law:
            while len(rows) < (1500 if start is None else start + moves * ticks):
                time = -1 if start is None else (len(rows) - start) / ticks
                reference = machine.bounds[1] * goal(time) * (time >= 0)
                y = x[0] + machine.noise * rng.standard_normal() + spike(time)
                signal = [np.nan, x[-1] + machine.signal[1] * rng.standard_normal()] if machine.signal else []
                queue += list(law([y], [reference, *signal]))
                assert law.states != ["fallback"], len(rows)
                if start is None and law.states == ["engaged"]:
                    start = len(rows) + round(1.5 * ticks)
                rows.append([x[0], reference])
                x = machine.advanced(x, queue.pop(0), load(time))
                assert machine.bounds[0] < x[0] < machine.bounds[1], len(rows)
                assert not machine.signal or abs(x[-1]) < machine.signal[0], len(rows)
            assert law.states == ["engaged"]
        y, reference = np.transpose(rows)
        assert not machine.speed or np.abs(np.diff(y)).max() * machine.rate < 1.25 * machine.speed
        return y, reference

    return work


@pytest.mark.parametrize("seed", [3, 5, 6])
def test_a_slow_ramp_through_a_gain_that_bends_is_followed(work, seed):
    y, reference = work(FAN, seed, 8, lambda time: np.interp(time, [0, 3, 4, 7], [0, 0.9, 0.9, 0.2]))
    assert np.abs(y - reference)[600:].max() < 5


@pytest.mark.parametrize("size", [30.0, 3000.0])
def test_one_wild_sample_beyond_a_bound_trips_nothing_when_y_is_near_it(work, size):
    y, reference = work(FAN, 1, 3, lambda time: 0.5 if time < 1 else 0.92, spike=lambda time: size * (time == 2.5))
    assert np.abs(y - reference)[-200:].max() < 2


@pytest.mark.parametrize("seed", [2, 4])
def test_the_first_pushes_heed_a_current_that_answers_at_once(work, seed):
    y, reference = work(replace(FAN, signal=(3.0, 0.03)), seed, 1, lambda _: 0.3)
    assert y[-1] == pytest.approx(reference[-1], abs=2)


@pytest.mark.parametrize(
    ("machine", "seed"),
    [
        *(pytest.param(WINCH, seed, id=f"winch {seed}") for seed in (1, 2, 3, 4)),
        *(pytest.param(DRONE, seed, id=f"drone {seed}") for seed in (3, 4, 5)),
        *(pytest.param(TURNTABLE, seed, id=f"turntable {seed}") for seed in (1, 3, 12)),
    ],
)
def test_a_load_that_comes_and_goes_in_moves_leaves_every_limit_kept(work, machine, seed):
    def goal(time):
        return 0.7 if time < 1.5 else 0.1 if time < 3 else 0.6

    y, reference = work(machine, seed, 4.5, goal, load=lambda time: float(0.15 < time < 3.15))
    assert y[-1] == pytest.approx(reference[-1], abs=0.05 * machine.bounds[1])


@pytest.mark.parametrize("seed", range(11, 17))
def test_a_pole_on_a_cart_is_caught_with_no_rough_law(work, seed):
    y, _ = work(CART, seed, 2, lambda _: 0.0)
    assert abs(y[-1]) < 0.05
