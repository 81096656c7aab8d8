"""Message types, quality of service, diagnostics and logs."""

import math
import os
import time

import pytest
from plants import Plant

pytest.importorskip("rclpy")
from armax_lqg.msg import StateEstimate
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Twist, TwistStamped, WrenchStamped
from harness import BEST_EFFORT, CONTROL, LATCHED, LOCKSTEP, engaged
from nav_msgs.msg import Odometry
from rcl_interfaces.msg import Log
from sensor_msgs.msg import Imu, JointState, Range
from std_msgs.msg import Float32MultiArray, Float64, Float64MultiArray, Int16


def type_name(kind):
    return f"{kind.__module__.split('.')[0]}/msg/{kind.__name__}"


def with_field(message, path, value):
    *parents, last = path.split(".")
    target = message
    for name in parents:
        target = getattr(target, name)
    setattr(target, last, value)
    return message


def measure(ros, field, messages, qos=100):
    """What the node reads from each message."""
    kind = type(messages[0])
    node = ros.start({**LOCKSTEP, "sensor.type": type_name(kind), "sensor.field": field})
    estimates, sensor = (
        ros.collect(StateEstimate, "armax_lqg/state_estimate"),
        ros.publisher(kind, "armax_lqg/sensor", qos),
    )
    node.synchronise(estimates, lambda: sensor.publish(messages[0]))
    for count, message in enumerate(messages):
        sensor.publish(message)
        ros.wait(lambda count=count: len(estimates) > count)
    return [estimate.measurement[0] for estimate in estimates]


@pytest.mark.parametrize(
    ("field", "message", "expected"),
    [
        ("data", Int16(data=-7), -7),
        ("data[2]", Float32MultiArray(data=[1.0, 2.0, 3.5]), 3.5),
        ("range", Range(range=1.25), 1.25),
        ("angular_velocity.z", with_field(Imu(), "angular_velocity.z", 0.3), 0.3),
        ("twist.twist.linear.x", with_field(Odometry(child_frame_id="base"), "twist.twist.linear.x", 0.4), 0.4),
    ],
)
def test_any_numeric_field_is_read_from_a_best_effort_publisher(ros, field, message, expected):
    assert measure(ros, field, [message], BEST_EFFORT) == [expected]


def test_joints_are_found_by_name_and_a_message_without_the_joint_is_no_sample(ros):
    node = ros.start({**LOCKSTEP, "sensor.type": "sensor_msgs/msg/JointState", "sensor.field": "velocity[wheel]"})
    estimates = ros.collect(StateEstimate, "armax_lqg/state_estimate")
    sensor, first = ros.publisher(JointState, "armax_lqg/sensor"), JointState(name=["a", "wheel"], velocity=[1.0, 2.0])
    node.synchronise(estimates, lambda: sensor.publish(first))
    for message in [
        first,
        JointState(name=["gripper"], velocity=[5.0]),
        JointState(name=["wheel"], position=[6.0]),
        JointState(),
        JointState(name=["wheel", "a"], velocity=[3.0, 4.0]),
    ]:
        sensor.publish(message)
    ros.wait(lambda: estimates and estimates[-1].measurement[0] == 3)
    assert [estimate.measurement[0] for estimate in estimates] == pytest.approx([2, math.nan, 3], nan_ok=True)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"field": "data[1]", "length": 3}, Float64MultiArray(data=[0.0, 0.25, 0.0])),
        ({"field": "angular.z"}, with_field(Twist(), "angular.z", 0.25)),
        ({"field": "twist.linear.x", "frame_id": "base"}, with_field(TwistStamped(), "twist.linear.x", 0.25)),
        ({"field": "wrench.torque.y", "frame_id": "tool0"}, with_field(WrenchStamped(), "wrench.torque.y", 0.25)),
        ({"field": "effort[elbow]"}, JointState(name=["elbow"], effort=[0.25])),
    ],
)
def test_commands_go_out_in_each_type(ros, options, expected):
    command = {**options, "type": type_name(type(expected)), "safe": 0.25}
    ros.start({**CONTROL, "trigger": "timer", "command": command})
    commands = ros.collect(type(expected), "armax_lqg/command")
    found = ros.wait(lambda: commands)[0]
    if hasattr(found, "header"):
        assert abs(found.header.stamp.sec - ros.node.get_clock().now().nanoseconds / 1e9) < 100
        expected.header.stamp, expected.header.frame_id = found.header.stamp, options.get("frame_id", "")
    assert found == expected


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"sensor.type": "sensor_msgs/msg/JointStates"}, ["sensor.type", "sensor_msgs/msg/JointState,"]),
        ({"sensor.type": "nav_msgs/msg/Odometry", "sensor.field": "twist.x"}, ["sensor.field", "twist.twist.linear.x"]),
        ({"sensor.type": "tf2_msgs/msg/Nothing"}, ["sensor.type", "Source the workspace"]),
        ({"command.type": "std_msgs/msg/String"}, ["command.type", "geometry_msgs/msg/TwistStamped"]),
        ({"command.type": "geometry_msgs/msg/Twist"}, ["command.field", "angular.z"]),
        ({"sensor.topic": "two words"}, ["sensor.topic", "ROS name"]),
    ],
)
def test_a_wrong_type_or_field_is_refused_with_the_choices(ros, parameters, words):
    said = ros.refusal(parameters)
    assert all(word in said for word in words), said


def test_silence_is_explained_once_and_reaches_rosout(ros):
    logs = ros.collect(Log, "/rosout", LATCHED)
    node = ros.start({"sensor.topic": "speed"}, "-r", "speed:=remapped")
    node.wait_for_log(f"the sensor topic {ros.namespace}/remapped is silent: it has no publisher")
    node.wait_for_log(f"the input topic {node.name}/input is silent")
    wrong = ros.node.create_publisher(Twist, "remapped", 1)
    node.wait_for_log("has type geometry_msgs/msg/Twist, but sensor.type is std_msgs/msg/Float64")
    ros.node.destroy_publisher(wrong)
    right = ros.publisher(Float64, "remapped")
    node.wait_for_log("gives no data: its value is NaN", lambda: right.publish(Float64(data=math.nan)))
    assert node.process.log.count("the input topic") == 1
    ros.wait(lambda: any("has no publisher" in log.msg and log.level == 30 for log in logs))


def test_logs_honour_rust_log_and_do_not_flood(ros):
    node = ros.start(env={**os.environ, "RUST_LOG": "warn"})
    started = time.monotonic()
    for _ in range(100):
        node.set({"model.na": 99})
    windows = 1 + (time.monotonic() - started) // 10
    node.wait_for_log("refused")
    assert "INFO" not in node.process.log
    assert node.process.log.count("refused") <= 10 * windows


def test_the_level_of_another_logger_is_not_ours(ros):
    ros.start(None, "--log-level", "rcl:=error").wait_for_log("observing")


def test_a_fast_sensor_never_leaves_a_stale_sample(ros):
    node = ros.start({"use_sim_time": True, "sensor.timeout": 1000})
    estimates, sensor = (
        ros.collect(StateEstimate, "armax_lqg/state_estimate"),
        ros.publisher(Float64, "armax_lqg/sensor"),
    )
    ticks = iter(range(1, 10**6))
    node.synchronise(estimates, lambda: (sensor.publish(Float64(data=0.0)), ros.set_time(next(ticks) / 100)))
    for tick in range(100):
        for sample in range(30):
            sensor.publish(Float64(data=float(30 * tick + sample)))
        ros.set_time(next(ticks) / 100)
        ros.wait(lambda tick=tick: len(estimates) > tick)
    assert [estimate.measurement[0] for estimate in estimates] == [30 * tick + 29 for tick in range(100)]


def test_diagnostics_report_the_loops_health(ros):
    loop, reports = engaged(ros, Plant(), steps=2000), ros.collect(DiagnosticArray, "/diagnostics")

    def values():
        ours = [status for report in reports for status in report.status if status.hardware_id == loop.node.name]
        return {entry.key: entry.value for entry in ours[-1].values} if ours else {"sensor_rate_hz": 0}

    ros.wait(lambda: float(values()["sensor_rate_hz"]) > 0, lambda: loop.run(30))
    assert (values()["state"], values()["missed_ticks"], values()["integral_action"]) == ("engaged", "0", "on")
    assert float(values()["excitation"]) > 0.001
    assert float(values()["residual_whiteness"]) < 0.2
    assert 0 < float(values()["closed_loop_radius"]) < 0.6
