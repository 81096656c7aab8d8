"""An order is followed from where the arm is and within its speed limit, or refused whole."""

import numpy as np
import pytest
from two_link import NAMES, SPEED, TwoLink

pytest.importorskip("rclpy")
from arm_rig import REST, ArmRig, move
from harness import LATCHED, trajectory
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool, Float64MultiArray
from std_srvs.srv import SetBool
from trajectory_msgs.msg import JointTrajectory

GOAL, MOVED = [0.6, -0.8], [-0.3, 0.5]
ORDERS = {
    "trajectory": ("joint_trajectory", move(REST, GOAL, 1.0)),
    "setpoint": ("reference", Float64MultiArray(data=GOAL)),
}
either_order = pytest.mark.parametrize("order", ORDERS)


def top_speed(rows):
    return np.abs(rows.speeds).max()


def assert_holds(rig, pose, within=0.005):
    rig.arm.held = False
    rows = rig.run(1.0)
    assert np.abs(rows.angles - pose).max() < within
    assert (rows.states[-1], rig.arm.angles) == ("engaged", pytest.approx(pose, abs=1e-3))


def arrive(rig, order):
    rig.send(*ORDERS[order])
    assert top_speed(rig.run(1.5)) < 1.05 * SPEED
    assert rig.arm.angles == pytest.approx(GOAL, abs=2e-3)
    rig.arm.move_by_hand(GOAL)


def carry(rig):
    for pose in np.linspace(GOAL, MOVED, 150):
        rig.arm.move_by_hand(pose)
        rig.tick()
    rig.run(0.2)


@either_order
def test_it_holds_where_it_is_after_observing(rig, order):
    arrive(rig, order)
    assert rig.node.set({"mode": "observe"}).successful
    carry(rig)
    assert rig.node.set({"mode": "control"}).successful
    assert_holds(rig, MOVED)


@either_order
def test_it_holds_where_it_is_after_being_disabled(ros, learned, order):
    rig = ArmRig(ros, {**learned, "enable.topic": "~/enable"})

    def enable(on, state):
        ros.wait(lambda: rig.node.statuses[-1].state == state, lambda: (rig.send("enable", Bool(data=on)), rig.tick()))

    enable(True, "engaged")
    arrive(rig, order)
    enable(False, "disabled")
    carry(rig)
    if order == "trajectory":
        rig.refuses(*ORDERS[order], "the state is disabled")
    else:
        rig.send(*ORDERS[order])
    enable(True, "engaged")
    assert_holds(rig, MOVED)


@either_order
def test_it_holds_where_it_is_after_the_driver_was_silent(ros, learned, order):
    rig = ArmRig(ros, {**learned, "sensor.timeout": 0.2})
    rig.run(0.2)
    arrive(rig, order)
    rig.time += 5
    ros.set_time(rig.time)
    rig.node.wait_for_state("sensor_lost")
    rig.refuses(*ORDERS[order], "the state is sensor_lost")
    rig.arm.move_by_hand(MOVED)
    rig.command = None
    rig.tick()
    assert_holds(rig, MOVED)


@either_order
def test_it_holds_where_it_is_after_a_trip(rig, order):
    arrive(rig, order)
    assert rig.node.call("freeze", SetBool, data=True).success
    assert rig.node.set({"joint.shoulder.watchdog.max": 0.5, "watchdog.fallback": "safe"}).successful
    assert rig.run(0.1).states[-1] == "fallback"
    carry(rig)
    assert rig.node.call("resume").success
    assert_holds(rig, MOVED)


def test_manual_tuning_does_not_go_back_to_an_old_trajectory(ros):
    law = {"tuning": "manual", "baseline.kp": 60.0, "baseline.kd": 1000.0, "excitation.amplitude": 0.0}
    rig = ArmRig(ros, {**law, "reference.initial": 0.0}, TwoLink(gravity=0))
    rig.run(0.1)
    rig.send(*ORDERS["trajectory"])
    assert list(rig.run(1.5).references[-1]) == GOAL
    assert rig.node.set({"mode": "observe"}).successful
    carry(rig)
    assert rig.node.set({"mode": "control"}).successful
    assert rig.run(0.1).references == pytest.approx(np.tile(MOVED, (25, 1)), abs=1e-4)


@either_order
def test_what_was_latched_before_the_start_is_ignored(ros, learned, order):
    topic, message = ORDERS[order]
    ros.node.create_publisher(type(message), f"armax_lqg/{topic}", LATCHED).publish(message)
    rig = ArmRig(ros, learned)
    rig.node.wait_for_log("ignored, since it may be stale", rig.tick)
    assert_holds(rig, REST, within=1e-3)


def test_a_publisher_that_latches_is_still_heard(ros, rig):
    ros.publisher(JointTrajectory, "armax_lqg/joint_trajectory", LATCHED).publish(move(REST, GOAL, 1.0))
    rig.run_until(lambda: np.abs(rig.arm.angles - GOAL).max() < 1e-3)


def test_a_trajectory_that_is_heard_while_observing_is_ignored(rig):
    assert rig.node.set({"mode": "observe"}).successful
    rig.refuses("joint_trajectory", move(REST, GOAL, 1.0, start=rig.time + 0.3), "the state is observing")
    rig.run(0.1)
    assert rig.node.set({"mode": "control"}).successful
    assert_holds(rig, rig.arm.angles, within=1e-3)


FAR = [1.2, -1.0]
HASTY = {
    "one far point, at once": trajectory(NAMES, (0.0, FAR)),
    "one far point, too soon": trajectory(NAMES, (0.3, FAR, REST)),
    "a path that starts far away": move([1.0, -1.2], FAR, 1.0),
    "a smooth path that is too fast": move(REST, FAR, 0.4),
    "straight lines that are too fast": trajectory(NAMES, (0.0, REST), (0.1, [0.6, 0.0]), (0.2, FAR)),
}


@pytest.mark.parametrize("name", HASTY)
def test_a_hasty_trajectory_is_slowed(rig, name):
    rig.send("joint_trajectory", HASTY[name])
    rows = rig.run(3.0)
    assert 0.7 * SPEED < top_speed(rows) < 1.05 * SPEED
    assert np.abs(rows.angles - rows.references).max() < 0.02
    assert (set(rows.states), rig.arm.angles) == ({"engaged"}, pytest.approx(FAR, abs=2e-3))


def test_a_slowed_path_keeps_its_shape(rig):
    rig.send("joint_trajectory", move(REST, [1.2, 0.3], 0.4))
    references = rig.run(1.5).references
    assert references[:, 0] == pytest.approx(4 * references[:, 1], abs=1e-3)
    assert "slowed by" in rig.node.process.log


def test_a_new_trajectory_starts_from_the_present_speed(rig):
    rig.send("joint_trajectory", move(REST, FAR, 1.5))
    rig.run(0.7)
    rig.send("joint_trajectory", move(rig.arm.angles, REST, 1.5))
    rows = rig.run(2.0)
    assert np.abs(np.diff(rows.references, 2, axis=0)).max() < 12 * TwoLink.period**2
    assert rig.arm.angles == pytest.approx(REST, abs=2e-3)


def test_what_is_refused_leaves_the_present_order_in_force(rig):
    rig.send("joint_trajectory", move(REST, GOAL, 2.0), trajectory(["finger"], (0.5, [0.01])), trajectory(["knee"]))
    rig.run(0.2)
    for topic, message, words in [
        ("joint_trajectory", trajectory(["shoulder", "elbwo"], (1.0, FAR)), "no joint elbwo: did you mean elbow?"),
        ("joint_trajectory", trajectory(["elbow", "elbow"], (1.0, FAR)), "names elbow twice"),
        ("joint_trajectory", trajectory(NAMES, (1.0, [0.1, 45.0])), "takes elbow to 45"),
        ("joint_trajectory", move(REST, [-1.5, 0], 6.0, start=rig.time - 3), "it has gone on without the robot"),
        ("joint_trajectory", move(REST, FAR, 1.0, start=1.7e9), "over a day ahead"),
        ("joint_trajectory", move(REST, FAR, 0.001), "check its times and units"),
        ("reference", Float64MultiArray(data=[0.1, 45.0]), "joint elbow: the reference 45"),
    ]:
        rig.refuses(topic, message, words)
        rig.run(0.1)
    rows = rig.run(1.5)
    assert rows.references[:, 0] == pytest.approx(-0.75 * rows.references[:, 1], abs=1e-3)
    assert list(rows.references[-1]) == GOAL


def test_a_setpoint_with_a_misspelt_name_is_refused_whole(ros, learned):
    rig = ArmRig(ros, {**learned, "reference.type": "sensor_msgs/msg/JointState"})
    rig.refuses("reference", JointState(name=["shoulder", "elbo"], position=GOAL), "did you mean elbow?")
    assert_holds(rig, REST, within=1e-3)


def test_other_joints_of_the_urdf_may_share_a_trajectory(rig):
    rig.send("joint_trajectory", trajectory(["finger", "elbow"], (1.0, [0.01, 0.5])))
    assert list(rig.run(1.6).references[-1]) == [0, 0.5]


def sway(time):
    """Positions, velocities and accelerations that start and end at rest, after 3 s."""
    s, size = np.clip(time / 3, 0, 1) * 2 * np.pi, np.array([0.5, -0.7])
    shape = [(1 - np.cos(s)) ** 2 / 4, (1 - np.cos(s)) * np.sin(s) / 2, (np.cos(s) - np.cos(2 * s)) / 2]
    return [(size * part * (2 * np.pi / 3) ** order).tolist() for order, part in enumerate(shape)]


def servo_on_humble(lists):
    return lambda time, _now: trajectory(NAMES, (0.012, *sway(time + 0.012)[:lists]))


def servo_on_jazzy(time, now):
    window = [(0.012 * k, *sway(time - 0.096 + 0.012 * k)[:2], REST) for k in range(16)]
    return trajectory(NAMES, *window, start=now - 0.096)


STREAMS = {"positions": servo_on_humble(1), "with velocities": servo_on_humble(2), "windows": servo_on_jazzy}


@pytest.mark.parametrize("name", STREAMS)
def test_a_stream_is_as_smooth_as_the_same_path_sent_whole(rig, name):
    def movement(rows):
        return np.abs(np.diff(rows.commands, axis=0)).mean()

    rig.send("joint_trajectory", trajectory(NAMES, *((time, *sway(time)) for time in np.linspace(0, 3, 61))))
    whole, rows, start, rng = rig.run(3.0), [], rig.time + 0.5, np.random.default_rng(1)
    rig.run(0.5)
    for point in range(250):
        # Each is sent a tick late in one case of three.
        late = rng.random() < 1 / 3
        rows += [rig.tick() for _ in range(late)]
        rig.send("joint_trajectory", STREAMS[name](0.012 * point, start + 0.012 * point))
        rows += [rig.tick() for _ in range(3 - late)]
    streamed = rig.gather(rows)
    print(f"movement {movement(streamed) / movement(whole):.2f} of the whole path's")
    assert movement(streamed) < 1.2 * movement(whole)
    assert np.abs(streamed.angles - whole.angles).max() < 0.03
    assert rig.run(1.0).references[-1] == pytest.approx(REST, abs=1e-4)


def test_a_long_trajectory_is_followed_and_a_longer_one_refused(rig):
    def line(points):
        return trajectory(NAMES, *((k / 1000, [k / 1e5] * 2) for k in range(points)))

    def sample():
        """One that is sent beside so long a message may be lost, so its answer is not waited for."""
        rig.time += TwoLink.period
        rig.publish(rig.arm.step(rig.command))

    rig.publishers["joint_trajectory"].publish(line(100_000))
    rig.node.wait_for_log("it has 100000 points, and the most is 50000", sample)
    rig.publishers["joint_trajectory"].publish(line(50_000))
    rig.ros.wait(lambda: rig.decisions[-1].reference[0] > 1e-4, sample)
