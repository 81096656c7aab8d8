"""Drivers that take positions, joints that wrap, and starts from a saved model."""

import math
import os

import numpy as np
import pytest
from two_link import CONTINUOUS, NAMES, SPEED, URDF, TwoLink

pytest.importorskip("rclpy")
from arm_rig import PARAMETERS, REST, ArmRig, learn, move
from harness import LATCHED, trajectory
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool, Float64MultiArray, String

POSE, GOAL = [1.0, -1.5], [0.4, -0.7]
POSITIONS = {"command.interface": "position"}


def test_a_position_driver_starts_from_where_the_arm_is_and_a_trip_leaves_it_there(ros):
    rig = ArmRig(ros, POSITIONS, TwoLink(POSE, positions=True))
    assert not ros.poll(lambda: rig.commands, 0.1)
    learning = rig.run(8)
    assert list(learning.commands[0]) == pytest.approx(POSE, abs=0.01)
    assert (np.abs(learning.angles - POSE).max() < 0.4, learning.states[-1]) == (True, "engaged")
    rig.send("joint_trajectory", move(POSE, GOAL, 1.5))
    rows = rig.run(2)
    assert np.abs(rows.angles - rows.references).max() < 0.02
    assert rig.arm.angles == pytest.approx(GOAL, abs=1e-3)

    assert rig.node.set({"joint.shoulder.watchdog.max": 0.7}).successful
    rig.send("joint_trajectory", move(GOAL, [0.6, -1.5], 2.0))
    rig.run(1.0)
    assert rig.node.set({"joint.shoulder.watchdog.max": 0.45}).successful
    here, rows = rig.arm.angles, rig.run(2)
    assert set(rows.states[3:]) == {"fallback"}
    assert (np.ptp(rows.commands[3:], axis=0) == 0).all()
    assert np.abs(rows.angles - here).max() < 0.04


def test_a_position_driver_holds_another_pose_from_a_saved_model(ros, tmp_path_factory):
    saved = learn(tmp_path_factory.mktemp("positions"), POSITIONS, TwoLink(POSE, positions=True))
    pose = [-1.2, 1.9]
    rows = ArmRig(ros, saved, TwoLink(pose, positions=True)).run(1.0)
    assert (set(rows.states), np.abs(rows.angles - pose).max() < 0.02) == ({"engaged"}, True)
    assert list(rows.angles[-1]) == pytest.approx(pose, abs=1e-3)


def test_a_position_driver_is_never_sent_an_old_position(ros):
    rig = ArmRig(ros, {**POSITIONS, "enable.topic": "~/enable", "sensor.timeout": 0.2}, TwoLink(POSE, positions=True))
    for pose in (POSE, GOAL):
        rig.arm.move_by_hand(pose)
        assert list(rig.run(0.02).commands[-1]) == pytest.approx(pose, abs=1e-4)
    ros.wait(lambda: rig.node.statuses[-1].state == "warming_up", lambda: rig.send("enable", Bool(data=True)))
    assert np.abs(rig.run(0.02).commands - GOAL).max() < 0.05

    rig.time += 5
    ros.set_time(rig.time)
    rig.node.wait_for_state("sensor_lost")
    rig.arm.move_by_hand(POSE)
    assert np.abs(rig.run(0.02).commands - POSE).max() < 0.05
    assert rig.node.process.stop() == 0
    ros.wait(lambda: list(rig.commands[-1].data) == pytest.approx(POSE, abs=1e-4))


def test_a_continuous_joint_is_unwrapped_and_goes_the_short_way(ros):
    rig = ArmRig(ros, {"robot_description": CONTINUOUS}, TwoLink([0, 3.1], wraps=True, gravity=0))
    rig.run_until_engaged()
    rig.node.wait_for_log("joint elbow: watchdog.min and watchdog.max are not set")
    for topic, message, end in [
        ("joint_trajectory", trajectory(["elbow"], (1.0, [-2.9], [0.0])), math.tau - 2.9),
        ("joint_trajectory", move([0.0, -2.9], [0.0, 2.8], 1.0), 2.8),
        ("reference", Float64MultiArray(data=[0.0, -3.0]), math.tau - 3.0),
    ]:
        rig.send(topic, message)
        rows = rig.run(1.6)
        assert (np.abs(rows.speeds).max() < 1.05 * SPEED, rig.arm.angles[1]) == (True, pytest.approx(end, abs=2e-3))


def on_the_topic(ros, parameters):
    """The same parameters, with the URDF latched on a topic."""
    ros.node.create_publisher(String, "description", LATCHED).publish(String(data=URDF))
    return {**parameters, "robot_description": "", "description.topic": "description"}


@pytest.mark.parametrize("limits", [{}, {"command.min": -15.0, "command.max": 15.0}], ids=["no limits", "own limits"])
def test_a_saved_model_holds_the_arm_with_the_urdf_on_its_topic(ros, learned, limits):
    rig = ArmRig(ros, on_the_topic(ros, learned | limits), TwoLink([0.3, 0.4]))
    rig.arm.held = True
    ros.wait(lambda: rig.tick()[-1] == "engaged")
    rig.arm.held = False
    assert np.abs(rig.run(2).angles - [0.3, 0.4]).max() < 0.01
    rig.refuses("joint_trajectory", move(REST, [0.0, 2.6], 2.0), "takes elbow to")
    assert {status.state for status in rig.node.statuses} <= {"observing", "sensor_lost", "engaged"}


def start_on_the_timer(ros, parameters, seed):
    """A second from the first command on. The sensor runs before the node does, and its samples race the ticks."""
    namespace, rng, arm = f"{ros.namespace}/start_{seed}", np.random.default_rng(seed), TwoLink()
    pose = rng.uniform(-0.5, 0.5, 2)
    arm.move_by_hand(pose)
    node = ros.start({**PARAMETERS, **parameters, "trigger": "timer", "sensor.timeout": 0.1}, namespace=namespace)
    commands = ros.collect(Float64MultiArray, f"{node.name}/command")
    sensor, ticks, angles = ros.publisher(JointState, f"{node.name}/sensor"), 0, []
    while len(angles) < 250:
        ticks, count = ticks + 1, len(commands)
        assert ticks < 5000
        reading = JointState(name=NAMES, position=arm.step(list(commands[-1].data) if commands else None))
        for step in rng.permutation(
            [lambda r=reading: sensor.publish(r), lambda k=ticks: ros.set_time(k * arm.period)]
        ):
            step()
        if ros.poll(lambda count=count: len(commands) > count, 0.02) and node.statuses[-1].state == "engaged":
            arm.held = False
        angles += [arm.angles] * (not arm.held)
    node.process.stop()
    return np.abs(np.array(angles) - pose).max(), {status.state for status in node.statuses}


@pytest.mark.wall_clock
@pytest.mark.parametrize("described", [lambda _, given: given, on_the_topic], ids=["given", "on its topic"])
def test_a_saved_model_holds_the_arm_on_the_timer(ros, learned, described):
    """ARMAX_LQG_STARTS asks for more starts than three."""
    parameters = described(ros, learned)
    parameters["description.topic"] = f"{ros.namespace}/description"
    for seed in range(int(os.environ.get("ARMAX_LQG_STARTS", 3))):
        strayed, states = start_on_the_timer(ros, parameters, seed)
        assert (strayed < 0.01, states <= {"observing", "sensor_lost", "engaged"}) == (True, True)


def test_control_stops_if_the_urdf_lacks_a_joint_that_has_no_bounds(ros):
    limits = {"command.min": -15.0, "command.max": 15.0, "robot_description": "", "description.topic": "description"}
    node = ros.start({**PARAMETERS, **limits})
    publisher = ros.publisher(String, "description", LATCHED)
    publisher.publish(String(data=URDF.replace('"elbow"', '"left_elbow"')))
    node.wait_for_log("joint elbow: it is not in the URDF: the nearest name is left_elbow")
    node.wait_for_state("observing")
    publisher.publish(String(data=URDF))
    node.wait_for_state("sensor_lost")
