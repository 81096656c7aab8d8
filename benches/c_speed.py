"""The C interface's tick for a seven-joint arm at 1 kHz, with Pinocchio as the arm."""

import ctypes
import json
import time
from collections.abc import Iterator

import numpy as np
from tables import header, row

JOINTS, RATE, SECONDS = 7, 1000, 30
NAMES = [f"j{joint}" for joint in range(JOINTS)]
EFFORTS, POSE = np.array([90.0, 90, 60, 60, 15, 15, 15]), np.array([0, 0.4, 0, 1, 0, 0.8, 0])
# ArmaxLqgStatus: its state, and the places of its counts of ticks in words of eight bytes.
ENGAGED, TICKS, MISSED = 3, 10, 11


def urdf() -> str:
    parts = ['<link name="l0"/>']
    for joint, effort in enumerate(EFFORTS):
        mass = 4 - 0.5 * joint
        tensor = 'ixx="{0}" iyy="{0}" izz="{0}" ixy="0" ixz="0" iyz="0"'.format(0.005 * mass)
        parts.append(
            f'<link name="l{joint + 1}"><inertial><origin xyz="0.01 0 0.08"/><mass value="{mass}"/><inertia {tensor}/>'
            f'</inertial></link><joint name="j{joint}" type="revolute"><parent link="l{joint}"/>'
            f'<child link="l{joint + 1}"/><origin xyz="0 0 0.16"/><axis xyz="0 {joint % 2} {1 - joint % 2}"/>'
            f'<limit lower="-2.5" upper="2.5" effort="{effort}" velocity="2"/></joint>'
        )
    return f'<robot name="arm">{"".join(parts)}</robot>'


def words(*parts: int | np.ndarray) -> np.ndarray:
    """A structure of eight-byte fields. An array stands for its address and its length."""
    fields = [(part.ctypes.data, len(part)) if isinstance(part, np.ndarray) else (part,) for part in parts]
    return np.array([word for field in fields for word in field], np.int64)


def address(array: np.ndarray) -> ctypes.c_void_p:
    return ctypes.c_void_p(array.ctypes.data)


def sleep_until(started: float, tick: int) -> None:
    time.sleep(max(0.0, started + tick / RATE - time.monotonic()))


def pd_law() -> Iterator[int]:
    """The same measure for next to no work, which shows the machine's own share."""
    started, state = time.monotonic(), np.zeros((2, JOINTS))
    for tick in range(SECONDS * RATE):
        sleep_until(started, tick)
        before = time.thread_time_ns()
        np.clip(-100 * state[0] - 10 * state[1], -EFFORTS, EFFORTS)
        yield time.thread_time_ns() - before


def follow(library: ctypes.CDLL, robot: ctypes.c_void_p, goal: np.ndarray) -> None:
    names, none = (ctypes.c_char_p * JOINTS)(*(name.encode() for name in NAMES)), np.zeros(0)
    point = words(int(np.float64(1.5).view(np.int64)), goal, none, none)
    trajectory, tolerances = words(0, ctypes.addressof(names), JOINTS, point.ctypes.data, 1), words(0, 0, 0, 0, 0)
    library.armax_lqg_follow(robot, address(trajectory), address(tolerances), None, None)


def run(from_urdf: bool, sleeps: bool, status: np.ndarray) -> Iterator[int]:
    """Each tick's nanoseconds of processor time, while it learns and then follows a goal every two seconds."""
    import pinocchio as pin

    library, model = ctypes.CDLL("libarmax_lqg_c.so"), pin.buildModelFromXML(urdf())
    library.armax_lqg_create.restype, model.armature[:] = ctypes.c_void_p, 0.012 * EFFORTS
    # A linear model is for an arm that does not fall.
    model.gravity.linear *= from_urdf
    given = {"mode": "control", "tuning": "auto", "rate_hz": RATE, "joints": NAMES, "dynamics.from_urdf": from_urdf}
    robot = ctypes.c_void_p(library.armax_lqg_create(json.dumps(given).encode(), urdf().encode(), None))
    data, angles, (speeds, torques, outputs) = model.createData(), POSE.copy(), np.zeros((3, JOINTS))
    sample, started = words(0, outputs, np.zeros(0), np.zeros(0)), time.monotonic()
    arguments = robot, address(sample), address(torques), ctypes.c_size_t(JOINTS), None
    for tick in range(SECONDS * RATE):
        sleep_until(started, tick) if sleeps else library.armax_lqg_wait_for_plans(robot)
        sample[0], outputs[:] = tick * 10**9 // RATE, np.round(angles, 5)
        before = time.thread_time_ns()
        library.armax_lqg_tick(*arguments)
        yield time.thread_time_ns() - before
        speeds += pin.aba(model, data, angles, speeds, torques - 0.02 * EFFORTS * speeds) / RATE
        angles += speeds / RATE
        if tick % (2 * RATE) == 0:
            follow(library, robot, POSE + 0.3 * (tick // (2 * RATE) % 2))
    library.armax_lqg_read_status(robot, address(status), None)
    library.armax_lqg_destroy(robot, None)


def spread(passes: list[list[int]]) -> list[str]:
    """Of each tick's best time."""
    return [f"{own / 1e3:.0f} µs" for own in np.array(np.percentile(np.min(passes, axis=0), [50, 99.9, 100]))]


def c_tick() -> None:
    header("seven joints at 1 kHz", "median", "99.9th percentile", "longest", "missed ticks", "engaged")
    # With no pauses every pass makes the same ticks, so the best of several leaves out the machine's other work.
    for sleeps, passes, pace in [(False, 3, "with no pauses"), (True, 1, "in real time")]:
        for from_urdf, law in [(True, "computed torque"), (False, "a linear model")]:
            status: np.ndarray = np.zeros(1024, np.int64)
            times = spread([list(run(from_urdf, sleeps, status)) for _ in range(passes)])
            missed = status[MISSED] / (status[TICKS] + status[MISSED])
            row(f"{law}, {pace}", *times, f"{100 * missed:.2g} %", str(status.view(np.int32)[0] == ENGAGED))
    row("a PD law in NumPy, in real time", *spread([list(pd_law())]), "", "")
