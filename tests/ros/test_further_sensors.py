"""Further sensors, from their topics to the model file."""

import math

import numpy as np
import pytest

pytest.importorskip("rclpy")
from armax_lqg.msg import RobotModel, StateEstimate
from harness import LOCKSTEP, stamp
from sensor_msgs.msg import Imu, JointState
from std_msgs.msg import Float64

ROLLER = {
    **LOCKSTEP,
    "mode": "control",
    "tuning": "auto",
    "excitation.seed": 1,
    "sensor.type": "sensor_msgs/msg/JointState",
    "sensor.field": "position[0]",
    "command.min": -1.0,
    "command.max": 1.0,
    "watchdog.min": -2.0,
    "watchdog.max": 2.0,
    "auxiliary.topics": ["imu"],
    "auxiliary.types": ["sensor_msgs/msg/Imu"],
    "auxiliary.fields": ["orientation.pitch"],
    "auxiliary.min": [-0.3],
    "auxiliary.max": [0.3],
}


class Roller:
    """It moves at a speed in proportion to its tilt, which lags the command."""

    def __init__(self, ros, parameters):
        self.ros, self.node, self.rng = ros, ros.start(parameters), np.random.default_rng(1)
        self.position, self.tilt, self.ticks = 0.0, 0.0, 0
        self.sensor, self.imu = ros.publisher(JointState, "armax_lqg/sensor"), ros.publisher(Imu, "imu")
        self.commands = ros.collect(Float64, "armax_lqg/command")
        self.estimates = ros.collect(StateEstimate, "armax_lqg/state_estimate")
        self.models = ros.collect(RobotModel, "armax_lqg/robot_model")
        ros.wait(lambda: self.imu.get_subscription_count() and self.commands and self.models, self.publish_nothing)
        self.node.synchronise(self.estimates, self.publish_nothing)

    def publish_nothing(self):
        self.publish(math.nan, math.nan)

    def publish(self, position, tilt):
        self.ticks += 1
        sample, imu = JointState(position=[position]), Imu()
        stamp(sample.header.stamp, self.ticks / 100)
        imu.header, imu.orientation.y, imu.orientation.w = sample.header, math.sin(tilt / 2), math.cos(tilt / 2)
        if tilt is not math.nan:
            self.imu.publish(imu)
        self.sensor.publish(sample)

    def run(self, ticks):
        """The largest tilt."""
        most = 0.0
        for _ in range(ticks):
            self.commands.clear()
            self.estimates.clear()
            self.publish(*self.rng.normal([self.position, self.tilt], 1e-3))
            self.ros.wait(lambda: self.commands and self.estimates)
            self.position, self.tilt = self.position + 0.05 * self.tilt, 0.9 * self.tilt + 0.2 * self.commands[-1].data
            most = max(most, abs(self.tilt))
        return most


def test_a_tilt_is_modelled_published_kept_in_bounds_and_saved(ros):
    path = ros.folder / "model.yaml"
    parameters = {**ROLLER, "model.load_path": str(path), "model.save_path": str(path)}
    roller = Roller(ros, parameters)
    roller.run(700)
    assert roller.node.statuses[-1].state == "engaged"
    assert list(roller.estimates[-1].measurement) == pytest.approx([roller.position, roller.tilt], abs=0.03)
    model = roller.models[-1]
    assert (list(model.name), len(model.rows)) == (["", "imu:orientation.pitch"], 2)
    assert sum(model.states) == len(roller.estimates[-1].state)
    assert roller.node.set({"reference.initial": 1.5}).successful
    assert 0.15 < roller.run(400) < 0.3
    assert roller.position == pytest.approx(1.5, abs=0.01)

    assert roller.node.call("save").success
    assert "version: 3\n" in path.read_text()
    assert roller.node.process.stop() == 0
    assert "list the same in auxiliary.topics" in ros.refusal({k: v for k, v in parameters.items() if "aux" not in k})
    roller = Roller(ros, parameters)
    roller.run(20)
    assert roller.node.statuses[-1].state == "engaged"

    assert roller.node.set({"sensor.timeout": 1.0}).successful
    ros.wait(lambda: roller.node.statuses[-1].state == "sensor_lost", lambda: roller.publish(0.0, math.nan))
    assert "imu:orientation.pitch" in roller.node.statuses[-1].message
