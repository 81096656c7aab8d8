"""The two-link arm wired to the node, and a client of its action."""

import math
from collections import namedtuple

import numpy as np
from armax_lqg.msg import LqgCommand
from harness import LOCKSTEP, Ros, trajectory
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool, Float64MultiArray
from trajectory_msgs.msg import JointTrajectory
from two_link import NAMES, URDF, TwoLink

PARAMETERS = {**LOCKSTEP, "mode": "control", "tuning": "auto", "rate_hz": 250.0, "use_sim_time": True}
PARAMETERS |= {"joints": NAMES, "robot_description": URDF, "excitation.seed": 1}
REST = [0.0, 0.0]

Rows = namedtuple("Rows", "angles speeds references commands states")


def move(origin, end, seconds, **options):
    """From rest to rest, as a planner sends it."""
    return trajectory(NAMES, (0.0, list(origin), REST, REST), (seconds, list(end), REST, REST), **options)


class ArmRig:
    """One tick for each sample, on simulated time. The arm gets only what was published to the driver."""

    def __init__(self, ros, parameters=None, arm=None, **options):
        self.ros, self.arm, self.time, self.command = ros, arm or TwoLink(), 10.0, None
        self.node = ros.start({**PARAMETERS, **(parameters or {})}, **options)
        self.commands = ros.collect(Float64MultiArray, f"{self.node.name}/command")
        self.decisions = ros.collect(LqgCommand, f"{self.node.name}/lqg_command")
        # The node finds these before the sensor, so they are open once it answers that.
        reference = JointState if "reference.type" in (parameters or {}) else Float64MultiArray
        kinds = {"reference": reference, "joint_trajectory": JointTrajectory, "enable": Bool}
        self.publishers = {
            topic: ros.node.create_publisher(kind, f"{self.node.name}/{topic}", 100) for topic, kind in kinds.items()
        }
        ros.wait(lambda: all(self.publishers[topic].get_subscription_count() for topic in kinds if topic != "enable"))
        self.sensor = ros.publisher(JointState, f"{self.node.name}/sensor")
        ros.wait(lambda: ros.node.count_publishers(f"{self.node.name}/command"))
        self.node.synchronise(self.decisions, lambda: self.publish([math.nan] * 2))
        self.commands.clear()

    def publish(self, reading):
        self.ros.set_time(self.time)
        self.sensor.publish(JointState(name=NAMES, position=reading))

    def tick(self):
        self.time += self.arm.period
        self.decisions.clear()
        self.commands.clear()
        self.publish(self.arm.step(self.command))
        decision = self.ros.wait(lambda: self.decisions)[-1]
        self.command = list(decision.command) if decision.applied else None
        if decision.applied:
            self.ros.wait(lambda: self.command in [list(sent.data) for sent in self.commands])
        return self.arm.angles, self.arm.speeds, decision.reference, decision.command, decision.state

    def run(self, seconds):
        return self.gather(self.tick() for _ in range(round(seconds / self.arm.period)))

    def run_until(self, condition, seconds=10):
        rows = [self.tick()]
        while not condition():
            assert len(rows) * self.arm.period < seconds, f"ran in vain for {condition.__code__}"
            rows.append(self.tick())
        return self.gather(rows)

    def run_until_engaged(self):
        return self.run_until(lambda: self.decisions[-1].state == "engaged", 15)

    @staticmethod
    def gather(rows):
        return Rows(*map(np.array, zip(*rows, strict=True)))

    def send(self, topic, *messages):
        """Publishes, and waits for a service's answer, which takes longer than a message does."""
        for message in messages:
            self.publishers[topic].publish(message)
        self.node.get("mode")

    def refuses(self, topic, message, words):
        before = self.node.process.log.count(words)
        self.ros.wait(lambda: self.node.process.log.count(words) > before, lambda: self.send(topic, message))


def learn(folder, parameters=None, arm=None):
    """The parameters that start from a model which the node has learned."""
    ros, path = Ros(folder), str(folder / "model.yaml")
    try:
        rig = ArmRig(ros, {**(parameters or {}), "model.save_path": path}, arm)
        rig.run_until_engaged()
        assert set(rig.run(1).states) == {"engaged"}
        assert rig.node.call("save").success
    finally:
        ros.close()
    return {**(parameters or {}), "model.load_path": path}
