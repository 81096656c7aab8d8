"""The installed example configurations, each against the topics that it names. `colcon test` runs these."""

import math

import numpy as np
import pytest
from plants import URDF, Plant

pytest.importorskip("rclpy")
from ament_index_python.packages import get_package_share_path
from armax_lqg.msg import Model, StateEstimate
from geometry_msgs.msg import Twist, TwistStamped
from harness import LATCHED, ArmLoop, trajectory
from nav_msgs.msg import Odometry
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, Float64MultiArray, String

EXAMPLES = get_package_share_path("armax_lqg") / "config/examples"


def start(ros, name):
    """The example as it is shipped, on a clock that the test drives."""
    remap = f"/robot_description:={ros.namespace}/robot_description"
    return ros.start(None, "-p", "use_sim_time:=true", "-r", remap, file=EXAMPLES / f"{name}.yaml")


def wheel():
    return Plant(noise=0.02, a=[-0.97], b=[0.5], c=[-0.5])


def joint_state(speed):
    return JointState(name=["wheel_right", "wheel_left"], velocity=[99.0, speed])


def track(ros, period, setpoint, publish, commands, read, plant):
    """Runs the loop for 1,200 ticks and returns the last 300 outputs. Each sample must arrive before its tick."""
    reference, outputs = ros.publisher(Float64, "armax_lqg/reference"), []
    for k in range(1, 1201):
        count = len(commands)
        outputs.append(plant.step(read(commands[-1]) if commands else 0.0))
        reference.publish(Float64(data=setpoint))
        publish(outputs[-1])
        ros.set_time(k * period)
        ros.poll(lambda count=count: len(commands) > count, 0.5)
    return outputs[-300:]


@pytest.mark.wall_clock
def test_forward_controller(ros):
    node, commands = start(ros, "forward_controller"), ros.collect(Float64MultiArray, "effort_controller/commands")
    states = ros.publisher(JointState, "joint_states")
    speeds = track(ros, 0.01, 10.0, lambda y: states.publish(joint_state(y)), commands, lambda m: m.data[0], wheel())
    assert np.mean(speeds) == pytest.approx(10, abs=0.05)
    assert all(len(command.data) == 1 and abs(command.data[0]) <= 2 for command in commands)
    assert node.statuses[-1].state == "engaged"


@pytest.mark.wall_clock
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


def test_arm(ros):
    node = start(ros, "arm")
    assert (node.statuses[-1].state, "URDF" in node.statuses[-1].message) == ("observing", True)
    ros.publisher(String, "robot_description", LATCHED).publish(String(data=URDF))
    node.wait_for_state("sensor_lost")
    loop = ArmLoop(node, "joint_states", "effort_controller/commands")
    assert np.abs(loop.run(1200)[:, :3]).max() < 0.5
    loop.send(
        "joint_trajectory", trajectory(["wrist", "elbow", "shoulder"], (1.0, [1.0, 0.8, -0.5], [0.0] * 3, [0.0] * 3))
    )
    rows = loop.run(350)
    assert np.abs(rows[:, :3] - rows[:, 3:]).max() < 0.003
    assert rows[-1, :3] == pytest.approx([-0.5, 0.8, 1.0], abs=5e-4)
    assert (node.statuses[-1].state, len(loop.commands[-1].data)) == ("engaged", 3)


@pytest.mark.wall_clock
def test_nav2_base(ros):
    node, commands = start(ros, "nav2_base"), ros.collect(TwistStamped, "diff_drive_controller/cmd_vel")
    odometry, nav2, rows = ros.publisher(Odometry, "diff_drive_controller/odom"), ros.publisher(Twist, "cmd_vel"), []
    # The wheels are smaller than the controller thinks, and skid in a turn.
    forward, turn = (
        Plant(seed=seed, noise=0.002, a=[-0.8], b=[0.0] + [b] * 10, c=[-0.5]) for seed, b in [(1, 0.018), (2, 0.012)]
    )
    for k in range(1, 1401):
        count, sent, message, wanted = len(commands), commands[-1].twist if commands else Twist(), Odometry(), Twist()
        rows.append((forward.step(sent.linear.x), turn.step(sent.angular.z)))
        message.twist.twist.linear.x, message.twist.twist.angular.z = rows[-1]
        wanted.linear.x, wanted.angular.z = 0.3, -0.5
        if 900 < k < 1200 and k % 3 == 0:
            nav2.publish(wanted)
        ros.set_time(k * 0.02)
        odometry.publish(message)
        ros.poll(lambda count=count: len(commands) > count, 0.5)
    assert np.mean(rows[1100:1200], axis=0) == pytest.approx([0.3, -0.5], abs=0.01)
    assert np.mean(rows[-50:], axis=0) == pytest.approx([0, 0], abs=0.01)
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
