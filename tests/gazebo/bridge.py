"""The stepped simulator behind the topics that ros_gz_bridge would give a rig."""

import math
import random
import time

import numpy as np
import yaml
from armax_lqg.msg import LqgCommand
from harness import stamp
from plants import ROOT
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64

TICK = 10  # milliseconds
# The error that costs as much as full torque. The node is not told.
MAX_ERROR = {"wheel": 1.0, "arm": 0.03, "pendulum": 0.02}
COLUMNS = ["time", "y", "reference", "u", "engaged"]


def delays(seed):
    """Milliseconds from each sample to its command's arrival."""
    rng = random.Random(seed)
    while True:
        yield rng.randint(2, 5)


class Rig:
    """A rig's shipped parameters."""

    def __init__(self, name):
        self.file = ROOT / f"config/gazebo/{name}.yaml"
        sections = yaml.safe_load(self.file.read_text())
        self.node, self.own = (sections[key]["ros__parameters"] for key in ("/**/armax_lqg", "/**/armax_lqg_rig"))
        self.name, self.tracks_speed = name, self.node["sensor"]["field"].startswith("velocity")
        self.count = math.tau / self.own["encoder_counts"]
        self.input_weight = (MAX_ERROR[name] / self.node["command"]["max"]) ** 2
        self.step_size = np.ptp(self.own["references"])

    def output(self, state):
        return state.speed if self.tracks_speed else state.angle

    def absolute_cost(self, run, start, end):
        """The mean error in steps plus the mean movement of the command in ranges, between two times."""
        rows = run[(run["time"] >= start) & (run["time"] < end)]
        movement = np.mean(np.abs(np.diff(rows["u"]))) / (2 * self.node["command"]["max"])
        return np.mean(np.abs(rows["y"] - rows["reference"])) / self.step_size + movement

    def squared_cost(self, run, start, end):
        """The mean of (y - r)² + R u² between two times."""
        rows = run[(run["time"] >= start) & (run["time"] < end)]
        return np.mean((rows["y"] - rows["reference"]) ** 2 + self.input_weight * rows["u"] ** 2)


def table(rows):
    return np.rec.fromrecords(rows, names=COLUMNS)


class Bridge:
    def __init__(self, ros, rig, simulator):
        self.ros, self.rig, self.simulator, self.delays = ros, rig, simulator, delays(1)
        self.helper = ros.launch("armax_lqg_rig", "--params-file", rig.file)
        self.node = ros.start(None, "-p", "use_sim_time:=true", "-p", "excitation.seed:=1", file=rig.file)
        topics = {entry["gz_topic_name"]: entry["ros_topic_name"] for entry in bridged()}
        self.torques = ros.collect(Float64, topics["/model/rig/joint/drive/cmd_force"])
        self.slides = ros.collect(Float64, topics["/model/rig/joint/slide/cmd_force"])
        self.decisions = ros.collect(LqgCommand, "armax_lqg/lqg_command")
        self.states = ros.publisher(JointState, topics["/world/bench/model/rig/joint_state"])
        # Samples with no value, on stamps that alternate, open every link without moving the rig. The clock stays at
        # zero meanwhile, since one that flickers is a fault. It then jumps back once, which clears the history.
        ros.set_time(0)
        stamps = (k % 2 * TICK / 1000 for k in range(10**6))
        ros.wait(lambda: self.decisions and self.slides and self.torques, lambda: self.sense(next(stamps), math.nan))
        self.node.synchronise(self.torques, lambda: self.sense(next(stamps), math.nan))
        self.node.synchronise(self.torques, lambda: self.publish(2 * TICK / 1000, math.nan))
        self.torque = 0.0

    def sense(self, seconds, angle, speed=0.0):
        message = JointState(name=["drive"], position=[angle], velocity=[speed], effort=[0.0])
        stamp(message.header.stamp, seconds)
        self.states.publish(message)

    def publish(self, seconds, angle, speed=0.0):
        self.ros.set_time(seconds)
        self.sense(seconds, angle, speed)

    def advance(self, milliseconds):
        return self.simulator.step(milliseconds, self.torque, self.slides[-1].data)

    def run(self, seconds):
        """Runs as fast as the node answers. Each command is applied after a seeded delay in simulated time."""
        rows = []
        for _ in range(round(seconds * 1000 / TICK)):
            state, delay = self.simulator.state, next(self.delays)
            self.torques.clear()
            self.decisions.clear()
            self.publish(state.time, state.angle, state.speed)
            self.ros.wait(lambda: self.decisions and self.decisions[-1].command[0] in (t.data for t in self.torques))
            decision = self.decisions[-1]
            self.advance(delay)
            self.torque = decision.command[0]
            self.advance(TICK - delay)
            engaged = decision.state == "engaged"
            rows.append((state.time, self.rig.output(state), decision.reference[0], self.torque, engaged))
        return table(rows)

    def run_freely(self, seconds, speed):
        """Runs on the wall clock at `speed` times real time, applying each command whenever it arrives.

        It waits only when the node is two ticks behind, so that a stalled machine cannot fail the test.
        """
        rows, started, step, answered = [], time.monotonic(), 2, 0
        for k in range(round(seconds * 1000 / step)):
            self.torques.clear()
            state = self.advance(step)
            self.publish(state.time, state.angle, state.speed)
            self.ros.executor.spin_once(timeout_sec=0)
            if (k - answered) * step >= 3 * TICK:
                self.ros.wait(lambda: self.torques)
            self.ros.poll(lambda: self.torques, started + k * step / 1000 / speed - time.monotonic())
            if self.torques:
                self.torque, answered = self.torques[-1].data, k
            decision = self.decisions[-1]
            rows.append(
                (state.time, self.rig.output(state), decision.reference[0], self.torque, decision.state == "engaged")
            )
        return table(rows)


def bridged():
    return yaml.safe_load((ROOT / "config/gazebo/bridge.yaml").read_text())
