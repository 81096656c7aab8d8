"""The installed example configurations, each against the topics that it names. `colcon test` runs these."""

import math

import numpy as np
import pytest
from plants import Plant

pytest.importorskip("rclpy")
from ament_index_python.packages import get_package_share_path
from armax_lqg.msg import Model, StateEstimate
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, Float64MultiArray

EXAMPLES = get_package_share_path("armax_lqg") / "config/examples"


def start(ros, name):
    """The example as it is shipped, on a clock that the test drives."""
    return ros.start(None, "-p", "use_sim_time:=true", file=EXAMPLES / f"{name}.yaml")


def wheel():
    return Plant(noise=0.02, a=[-0.97], b=[0.5], c=[-0.5])


def joint_state(speed):
    return JointState(name=["wheel_right", "wheel_left"], velocity=[99.0, speed])


def track(ros, period, setpoint, publish, commands, read, plant):
    """Runs the loop for 1,200 ticks and returns the last 300 outputs."""
    reference, outputs = ros.publisher(Float64, "armax_lqg/reference"), []
    for k in range(1, 1201):
        count = len(commands)
        outputs.append(plant.step(read(commands[-1]) if commands else 0.0))
        reference.publish(Float64(data=setpoint))
        publish(outputs[-1])
        ros.set_time(k * period)
        ros.poll(lambda count=count: len(commands) > count, 0.5)
    return outputs[-300:]


def test_forward_controller(ros):
    node, commands = start(ros, "forward_controller"), ros.collect(Float64MultiArray, "effort_controller/commands")
    states = ros.publisher(JointState, "joint_states")
    speeds = track(ros, 0.01, 10.0, lambda y: states.publish(joint_state(y)), commands, lambda m: m.data[0], wheel())
    assert np.mean(speeds) == pytest.approx(10, abs=0.05)
    assert all(len(command.data) == 1 and abs(command.data[0]) <= 2 for command in commands)
    assert node.statuses[-1].state == "engaged"


def test_diff_drive(ros):
    node, commands = start(ros, "diff_drive"), ros.collect(TwistStamped, "diff_drive_controller/cmd_vel")
    # diff_drive_controller's odometry is a mean of ten updates.
    odometry, base = (
        ros.publisher(Odometry, "diff_drive_controller/odom"),
        Plant(noise=0.002, a=[-0.8], b=[0.0] + [0.018] * 10, c=[-0.5]),
    )

    def publish(speed):
        message = Odometry()
        message.twist.twist.linear.x = speed
        odometry.publish(message)

    speeds = track(ros, 0.02, 0.3, publish, commands, lambda message: message.twist.linear.x, base)
    assert (np.mean(speeds), np.std(speeds)) == pytest.approx((0.3, 0), abs=0.005)
    assert (commands[-1].header.frame_id, commands[-1].header.stamp.sec) in [("base_link", 23), ("base_link", 24)]
    assert node.statuses[-1].state == "engaged"


def test_observing_beside_another_controller(ros):
    node, models = start(ros, "observe"), ros.collect(Model, "armax_lqg/model")
    estimates, sent = ros.collect(StateEstimate, "armax_lqg/state_estimate"), ros.collect(Float64, "armax_lqg/command")
    states, efforts = (
        ros.publisher(JointState, "joint_states"),
        ros.publisher(Float64MultiArray, "effort_controller/commands"),
    )
    node.synchronise(estimates, lambda: states.publish(joint_state(math.nan)))
    plant, u = wheel(), 0.0
    for k in range(1500):
        y = plant.step(u)
        states.publish(joint_state(y))
        ros.wait(lambda k=k: len(estimates) > k)
        u = 0.4 * (5.0 * (k // 50 % 2) - y)
        efforts.publish(Float64MultiArray(data=[u]))
    assert models[-1].determined
    assert models[-1].dc_gain[0] == pytest.approx(0.5 / 0.03, rel=0.05)
    assert not sent
