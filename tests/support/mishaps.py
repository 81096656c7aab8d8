"""The two-link arm behind `armax-lqg pipe`, with hooks for what can go wrong."""

import subprocess
import tempfile
from collections import namedtuple

import numpy as np
from two_link import SPEED, TwoLink

EFFORTS, BOUNDS = np.array([40.0, 15.0]), np.array([2.0, 2.5])
Record = namedtuple("Record", "time angles speeds commands goals states log")


def parameters(seed, **changes):
    given = {"mode": "control", "tuning": "auto", "rate_hz": 250, "joints": TwoLink.names, "excitation.seed": seed}
    for name, effort, bound in zip(TwoLink.names, EFFORTS, BOUNDS, strict=True):
        limits = {"command.min": -effort, "command.max": effort, "watchdog.min": -bound, "watchdog.max": bound}
        given |= {f"joint.{name}.{key}": value for key, value in limits.items()}
    return given | {"watchdog.max_speed": SPEED} | changes


def drive(program, arm, given, seconds, goal=None, happen=None, sense=None, wire=None):
    """`goal(t)` gives the references, `happen(t)` changes the arm, `sense(t, y)` readings and `wire(u)` torques."""
    words = [word for name, value in given.items() for word in ("-p", f"{name}:={value}")]
    start, reading, rows = arm.angles.copy(), arm.angles.tolist(), []
    with tempfile.TemporaryFile("w+") as log:
        streams = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": log}
        with subprocess.Popen([program, "pipe", *words], text=True, bufsize=1, **streams) as process:
            for now in np.arange(round(seconds / arm.period)) * arm.period:
                if happen:
                    happen(now)
                wanted = np.array(goal(now) if goal else start, float)
                seen = sense(now, reading) if sense else reading
                process.stdin.write(" ".join(repr(float(value)) for value in (*seen, *wanted)) + "\n")
                answer = process.stdout.readline().split()
                command = np.array(answer[:2], float)
                rows.append((now, arm.angles.copy(), arm.speeds.copy(), command, wanted, answer[2:]))
                reading = arm.step(wire(command) if wire else command)
        log.seek(0)
        return Record(*map(np.array, zip(*rows, strict=True)), log.read())


def step(time, start, end):
    return lambda now: end if now >= time else start


def is_inside(record):
    return (np.abs(record.angles) < BOUNDS).all()


def keeps_speed(record):
    return np.abs(record.speeds).max() < 1.25 * SPEED


def has_arrived(record):
    return (record.states[-1] == "engaged").all() and np.abs(record.angles[-1] - record.goals[-1]).max() < 0.03


def seconds_at_full_torque(record):
    return (np.abs(record.commands) > 0.98 * EFFORTS).any(axis=1).sum() * TwoLink.period
