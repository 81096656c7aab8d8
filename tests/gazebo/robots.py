"""The rigs with several joints: their jobs, their cost, and their rivals.

`ARMAX_LQG_TUNE=1 scripts/gazebo-test -k robots` tunes the rivals further, and prints their gains.
"""

import math
import random
from collections import namedtuple

import numpy as np
import yaml
from chain import Chain
from plants import ROOT
from scipy.optimize import minimize
from scipy.spatial.transform import Rotation

Run = namedtuple("Run", "time y reference u")


class Robot:
    """A rig's shipped parameters."""

    urdf = None

    def __init__(self, name):
        self.name, self.file = name, ROOT / f"config/gazebo/{name}.yaml"
        sections = yaml.safe_load(self.file.read_text())
        self.node, self.own = (sections[key]["ros__parameters"] for key in ("/**/armax_lqg", "/**/armax_lqg_rig"))
        self.limits, self.period = (
            np.array([self.limit(joint) for joint in self.node["joints"]]),
            1 / self.own["rate_hz"],
        )
        self.start, self.step = self.own["start_seconds"], self.own["step_seconds"]

    def limit(self, joint):
        return self.node["joint"][joint].get("command", self.node["command"])["max"]

    def run(self, simulator, law, first=0.0):
        """The job from the time `first`. Each torque acts a seeded fifth to a half of a tick after its sample."""
        rng, tick, rows, u = random.Random(1), round(1000 * self.period), [], 0 * self.limits
        for now in np.arange(round(first / self.period), round(self.end / self.period)) * self.period:
            state, before, reference = simulator.state, u, self.reference(now + 1e-9)
            u, delay = np.clip(law(state, reference), -self.limits, self.limits), rng.randint(-(-tick // 5), tick // 2)
            rows.append((now, self.output(state.angles, state.speeds), reference, u))
            simulator.step(delay, *before)
            simulator.step(tick - delay, *u)
        return Run(*map(np.array, zip(*rows, strict=True)))

    def cost(self, run, start=None, end=math.inf):
        """The mean error in the rig's own measure, plus the mean movement of the torques in ranges."""
        rows = (run.time >= (start or self.start)) & (run.time < end)
        error, movement = np.abs(run.y - run.reference)[rows], np.abs(np.diff(run.u[rows], axis=0))
        return np.mean(error / self.unit) + np.mean(movement / (2 * self.limits))

    def sensor(self):
        """What the rig's helper makes of each state in turn."""
        count, last = math.tau / self.own["encoder_counts"], []

        def read(state):
            last[:] = [*last[-1:], count * np.round(state.angles / count)]
            return self.output(last[-1], (last[-1] - last[0]) / self.period)

        return read

    def imu(self):
        """What its IMU makes of each state in turn, if it has one."""
        return None

    def run_pids(self, simulator, gains):
        """A PID for each output, with a filtered derivative of the error, a setpoint weight and anti-windup."""
        (kp, ki, kd), weight, smoothing = np.reshape(gains[:-2], (3, -1)), *gains[-2:]
        read, (integral, slope, last) = self.sensor(), np.zeros((3, len(self.limits)))

        def law(state, reference):
            y = read(state)
            weighted = weight * reference - y
            slope[:] += smoothing * ((weighted - last) / self.period - slope)
            last[:] = weighted
            wanted = kp * weighted + integral + kd * slope
            saturated = np.abs(self.mixing.T) @ (np.abs(self.mixing @ wanted) > self.limits) > 0
            free = ~saturated | ((reference - y) * wanted < 0)
            integral[:] += free * ki * (reference - y) * self.period
            return self.mixing @ wanted

        simulator.reset()
        return self.run(simulator, law, self.start - 0.5)

    def tune(self, run, start, evaluations=250):
        """Nelder-Mead from these gains, on the very job that is scored. The last two are shares."""

        def gains(x):
            return np.minimum(np.exp(x), [np.inf] * (len(x) - 2) + [1, 1])

        x = np.log(start)
        options = {
            "initial_simplex": np.vstack([x, x - np.diag([0.4] * (len(x) - 2) + [0.01, 0.4])]),
            "maxfev": evaluations,
            "adaptive": True,
        }
        return gains(minimize(lambda x: self.cost(run(gains(x))), x, method="Nelder-Mead", options=options).x)


class Manipulator(Robot):
    # 4 mrad costs as much as the whole range of torque in a tick.
    unit, mixing = 0.004, np.eye(3)
    gains = (1476, 1997, 176.1, 43630, 12140, 1107, 19.03, 5.082, 2.74, 1.0, 1.0)

    def __init__(self, name="manipulator"):
        super().__init__(name)
        self.waypoints = np.reshape(self.own["waypoints"], (-1, len(self.limits)))
        self.end = self.start + self.step * (len(self.waypoints) - 0.5)

    def output(self, angles, _speeds):
        return angles

    def reference(self, now):
        moves = np.clip((now - self.start) / self.step, 0, len(self.waypoints) - 1 - 1e-12)
        (before, after), s = self.waypoints[int(moves) :][:2], moves % 1
        return before + (after - before) * s**3 * (10 - 15 * s + 6 * s * s)


class Cobot(Manipulator):
    # 1 mrad costs as much as a hundredth of the range of torque in a tick.
    unit, mixing = 0.1, np.eye(6)
    gains = (
        *(198.0, 583.5, 166.1, 51.03, 17.59, 3.735),
        *(107.5, 276.0, 110.4, 54.12, 11.61, 4.507),
        *(7.212, 24.38, 4.937, 0.951, 0.5266, 0.06119),
        *(1.0, 0.4752),
    )
    # The bandwidth of each joint, the damping, the integral action, and the share of the path's acceleration and of
    # the newest slope that are used.
    computed_torque = (79.46, 79.46, 79.46, 106.1, 106.1, 106.1, 0.7177, 0.06925, 1.0, 0.618)

    def __init__(self):
        self.urdf = (ROOT / "worlds/cobot.urdf").read_text()
        self.chain = Chain(self.urdf)
        super().__init__("cobot")
        self.lift = self.start + 5.4 * self.step

    def limit(self, joint):
        return self.chain.efforts[joint]

    def run_computed_torque(self, simulator, gains):
        """The URDF's inverse dynamics, which are exact until the payload, for the path's acceleration plus a PID's."""
        (*bandwidths, damping, reset, foresight, smoothing), read = gains, self.sensor()
        w, (integral, slope, error, last, speed) = np.array(bandwidths), np.zeros((5, 6))

        def law(state, reference):
            y, now = read(state), (reference - last) / self.period
            acceleration, speed[:], last[:] = (now - speed) / self.period, now, reference
            slope[:] += smoothing * ((reference - y - error) / self.period - slope)
            error[:] = reference - y
            integral[:] += reset * w**3 * self.period * error
            return self.chain.torques(
                y, speed, foresight * acceleration + w * w * error + 2 * damping * w * slope + integral
            )

        simulator.reset()
        return self.run(simulator, law, self.start - 0.5)


class Base(Robot):
    # The PIDs are told how the wheels make speed and turn. Errors count in typical steps.
    unit, mixing = np.array([0.3, 1.0]), np.array([[1.0, -1.0], [1.0, 1.0]])
    gains = (13.08, 4.442, 19.5, 14.66, 0.006398, 0.00124, 1.0, 0.251)

    def __init__(self, name="base"):
        super().__init__(name)
        self.twists = np.reshape(self.own["twists"], (-1, 2))
        self.end = self.start + 2 * self.step * len(self.twists)

    def output(self, _angles, speeds):
        left, right = self.own["wheel_radius"] * speeds
        return np.array([(left + right) / 2, (right - left) / self.own["wheel_separation"]])

    def reference(self, now):
        return self.twists[int((now - self.start) // self.step) % len(self.twists)] * (now >= self.start)


class Balancer(Base):
    # The speed's kp and ki, the tilt's kp and kd, the turn's kp and ki, the setpoint's weight, and the smoothing.
    gains = (0.3133, 0.1636, 13.33, 2.372, 1.157, 0.83, 0.7556, 0.3179)

    def __init__(self):
        super().__init__("balancer")
        self.end = self.start + self.step * len(self.twists)

    def imu(self):
        """It is mounted 10 mrad off the vertical, and has 0.5 mrad of noise."""
        rng = np.random.default_rng(1)
        return lambda state: state.orientation * Rotation.from_rotvec(rng.normal([0, 0.01, 0], 5e-4))

    def run_pids(self, simulator, gains):
        """A cascade: a PI on the speed asks for a tilt, which a PD holds. The turn has a PI of its own."""
        speed_kp, speed_ki, tilt_kp, tilt_kd, turn_kp, turn_ki, weight, smoothing = gains
        read, imu, (integral, smooth, tilts) = self.sensor(), self.imu(), np.zeros((3, 2))
        most = 0.75 * self.node["auxiliary"]["max"][0]
        integral[0], tilts[0] = 0.01, 0.01

        def law(state, reference):
            smooth[:] += smoothing * (read(state) - smooth)
            tilt = imu(state).as_euler("xyz")[1]
            tilts[:] = tilt, tilts[1] + smoothing * ((tilt - tilts[0]) / self.period - tilts[1])
            lean, turn = [speed_kp, turn_kp] * ([weight, 1] * reference - smooth) + integral
            wanted = self.mixing @ [tilt_kp * (tilt - np.clip(lean, -most, most)) + tilt_kd * tilts[1], turn]
            free = abs(lean) < most and (np.abs(wanted) < self.limits).all()
            integral[:] += free * np.array([speed_ki, turn_ki]) * (reference - smooth) * self.period
            return wanted

        simulator.reset()
        return self.run(simulator, law, self.start - 0.5)
