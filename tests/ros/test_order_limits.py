"""Orders and mishaps at the edges: streams that break off, goals at a bound, limits that change, gaps and bursts."""

import numpy as np
import pytest
from two_link import NAMES, SPEED, URDF, TwoLink

pytest.importorskip("rclpy")
from arm_rig import REST, ArmRig, move
from harness import trajectory
from rclpy.action import ActionClient
from rclpy.qos import QoSProfile
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory

BOUND, ACCELERATION = 2.5, SPEED / 0.25


def largest(rows, derivative):
    return np.abs(np.diff(rows.references, derivative, axis=0)).max() / TwoLink.period**derivative


def setpoint(rig, *pose):
    rig.send("reference", Float64MultiArray(data=pose))


@pytest.mark.parametrize("ticks", [3, 25])
def test_a_steady_stream_that_breaks_off_is_braked(rig, ticks):
    interval, rows = ticks * TwoLink.period, []
    for point in range(1, 1 + 400 // ticks):
        rig.send("joint_trajectory", trajectory(NAMES, (interval, [0.0, point * interval], [0.0, 1.0])))
        rows += [rig.tick() for _ in range(ticks)]
    rows = rig.gather(rows + [rig.tick() for _ in range(250)])
    assert largest(rows, 1) <= SPEED
    assert largest(rows, 2) < 1.5 * ACCELERATION


def test_a_point_with_a_wild_velocity_does_not_make_the_reference_jump(rig):
    rig.send("joint_trajectory", trajectory(NAMES, (0.1, [0.0, 2.0], [0.0, 1e6])))
    assert largest(rig.run(2.0), 1) <= SPEED


@pytest.mark.parametrize("order", ["trajectory", "setpoint"])
def test_an_order_to_the_very_bound_does_not_trip(rig, order):
    if order == "setpoint":
        setpoint(rig, 0.0, BOUND)
    else:
        rig.send("joint_trajectory", move(REST, [0.0, BOUND], 2.5))
    assert set(rig.run(3.0).states) == {"engaged"}


def test_a_joint_is_steered_back_into_its_bounds_within_the_speed_limit(ros, learned):
    rows = ArmRig(ros, {**learned, "joint.elbow.watchdog.min": 0.5}).run(1.0)
    assert np.abs(rows.speeds).max() < 1.05 * SPEED


def test_a_position_driver_that_starts_out_of_bounds_does_not_lunge(ros):
    parameters = {"command.interface": "position", "robot_description": URDF.replace('lower="-2.5"', 'lower="0.5"')}
    rows = ArmRig(ros, parameters, TwoLink(positions=True)).run(1.0)
    assert np.abs(rows.speeds).max() < 1.05 * SPEED


def test_an_empty_trajectory_stops_a_move_to_a_setpoint(rig):
    setpoint(rig, 1.5, -2.0)
    rig.run(0.2)
    rig.send("joint_trajectory", JointTrajectory())
    assert np.abs(rig.run(1.5).angles).max() < 0.6


def test_a_joint_that_a_trajectory_does_not_name_stops_on_its_way_to_a_setpoint(rig):
    setpoint(rig, 1.5, 0.0)
    rig.run(0.2)
    rig.send("joint_trajectory", trajectory(["elbow"], (1.0, [0.3])))
    assert rig.run(1.5).angles[:, 0].max() < 0.6


def test_a_tightened_speed_limit_stops_a_trajectory_promptly(rig):
    rig.send("joint_trajectory", move(REST, [0.0, 2.0], 2.0))
    rig.run(1.0)
    assert rig.node.set({"watchdog.max_speed": 0.2}).successful
    rig.run(0.4)
    assert largest(rig.run(1.0), 1) <= 0.2


def test_a_tightened_bound_stops_a_move_to_a_setpoint_beyond_it(rig):
    setpoint(rig, 0.0, 2.0)
    rig.run(0.3)
    assert rig.node.set({"joint.elbow.watchdog.max": 1.2}).successful
    assert set(rig.run(2.0).states) == {"engaged"}


def test_a_setpoint_that_turns_a_gentle_arm_back_keeps_it_in_bounds(rig):
    assert rig.node.set({"reference.max_acceleration": 1.0}).successful
    rig.send("joint_trajectory", move(REST, [0.0, 2.3], 2.4))
    rig.run(1.4)
    setpoint(rig, *REST)
    assert rig.run(3.0).angles.max() < BOUND


def test_a_path_keeps_the_speed_limit_after_a_gap_in_the_samples(rig):
    rig.send("joint_trajectory", trajectory(NAMES, (0.0, REST), (1.0, [0.0, 1.9])))
    rig.run(0.3)
    for _ in range(20):
        rig.time += TwoLink.period
        rig.arm.step(rig.command)
    assert largest(rig.run(1.0), 1) <= SPEED


def test_a_corner_between_close_points_is_rounded(rig):
    rig.send("joint_trajectory", trajectory(NAMES, *((k / 100, [0.0, 0.018 * min(k, 200 - k)]) for k in range(201))))
    rows = rig.run(2.6)
    assert (np.abs(rows.speeds).max() < 1.05 * SPEED, set(rows.states)) == (True, {"engaged"})


def test_positions_after_a_first_point_with_none_are_refused(rig):
    pose = [0.5, 1.0]
    setpoint(rig, *pose)
    rig.run(1.5)
    rig.refuses("joint_trajectory", trajectory(NAMES, (0.0, [], REST), (1.5, pose, REST)), "the first has none")
    assert rig.run(2.0).angles[-1] == pytest.approx(pose, abs=2e-3)


def test_a_reset_of_the_simulator_ends_a_trajectory(ros, rig):
    rig.send("joint_trajectory", move(REST, [1.0, -1.0], 2.0))
    rig.run(1.0)
    rig.time, rig.arm, rig.command = 0.5, TwoLink(), None
    ros.set_time(rig.time)
    rig.node.wait_for_state("sensor_lost")
    rows = rig.run(1.0)
    assert (np.abs(rows.angles).max() < 0.005, rows.states[-1]) == (True, "engaged")


def test_every_goal_of_a_burst_is_answered_and_the_last_succeeds(ros, rig):
    action = pytest.importorskip("control_msgs.action").FollowJointTrajectory
    # By default the client itself keeps only ten replies.
    queues = {f"{service}_service_qos_profile": QoSProfile(depth=100) for service in ("goal", "result")}
    client = ActionClient(ros.node, action, f"{rig.node.name}/follow_joint_trajectory", **queues)
    ros.clients.append(client)
    ros.wait(client.server_is_ready)
    goals = [client.send_goal_async(action.Goal(trajectory=move(REST, [0.0, k / 1000], 0.5))) for k in range(60)]
    ros.wait(lambda: all(goal.done() for goal in goals))
    results = [goal.result().get_result_async() for goal in goals]
    rig.run(0.7)
    ros.wait(lambda: all(result.done() for result in results))
    assert [result.result().result.error_code for result in results] == [-1] * 59 + [0]


class VelocityDriven(TwoLink):
    def torques(self, command):
        wanted = np.zeros(2) if command is None else np.asarray(command)
        return np.clip([120, 40] * (wanted - self.speeds) + self.weight(), [-40, -15], [40, 15])


def test_a_driver_that_takes_velocities_follows_a_hasty_path_within_the_limit(ros):
    start, end = [0.5, 0.5], [-1.0, 1.5]
    rig = ArmRig(ros, {"command.interface": "velocity"}, VelocityDriven(start))
    rig.run_until_engaged()
    rig.send("joint_trajectory", move(start, end, 0.8))
    assert np.abs(rig.run(2.5).speeds).max() < SPEED
    assert rig.arm.angles == pytest.approx(end, abs=1e-3)
