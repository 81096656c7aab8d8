"""The rigs with several joints, in real Gazebo, with the real node and the shipped parameter files."""

import contextlib
import math
import os
from functools import partial

import numpy as np
import pytest
import yaml
from plants import ROOT

# The most that the median and the worst cost may be, over the PIDs'. Each is a little above docs/gazebo.md's figure.
BOUNDS = {"Manipulator": (0.8, 1.8), "Base": (0.98, 1.0), "Balancer": (1.0, 1.1)}
SEEDS = range(1, 6)


class Wiring:
    """The node and the rig's helper as a law, behind the topics that ros_gz_bridge would give them."""

    def __init__(self, ros, robot, seed, *helper_arguments):
        from armax_lqg.msg import LqgCommand
        from harness import LATCHED
        from sensor_msgs.msg import Imu, JointState
        from std_msgs.msg import Float64, String

        bridged = yaml.safe_load((ROOT / f"config/gazebo/{robot.name}_bridge.yaml").read_text())
        topics = {entry["gz_topic_name"]: entry["ros_topic_name"] for entry in bridged}
        self.ros, self.joints, self.engaged, self.references = ros, robot.own["joints"], [], []
        ros.launch("armax_lqg_rig", "--params-file", robot.file, *helper_arguments)
        given = ["-p", "use_sim_time:=true", "-p", f"excitation.seed:={seed}"]
        self.node = ros.start(None, *given, "-r", f"/robot_description:={ros.namespace}/urdf", file=robot.file)
        if robot.urdf:
            ros.publisher(String, "urdf", LATCHED).publish(String(data=robot.urdf))
        self.torques = [ros.collect(Float64, topics[f"/model/rig/joint/{joint}/cmd_force"]) for joint in self.joints]
        self.decisions = ros.collect(LqgCommand, "armax_lqg/lqg_command")
        self.states = ros.publisher(JointState, topics["/world/bench/model/rig/joint_state"])
        self.imu = robot.imu()
        self.orientations = ros.publisher(Imu, topics["/imu"]) if self.imu else None
        # Samples with no value, on stamps that alternate, open every link without moving the rig. The clock stays at
        # zero meanwhile, since one that flickers is a fault. It then jumps back once, which clears the history.
        ros.set_time(0)
        stamps, missing = (k % 2 * robot.period for k in range(10**6)), [math.nan] * len(self.joints)
        ros.wait(lambda: self.decisions and all(self.torques), lambda: self.publish(next(stamps), missing))
        self.node.synchronise(self.decisions, lambda: self.publish(next(stamps), missing))
        ros.set_time(2 * robot.period)
        self.node.synchronise(self.decisions, lambda: self.publish(2 * robot.period, missing))
        if "twists" in robot.own:
            # Some of those samples came as speeds of zero, and so have begun the probing.
            assert self.node.call("reset").success

    def publish(self, seconds, angles, orientation=(0.0, 0.0, 0.0, 0.0)):
        from geometry_msgs.msg import Quaternion
        from harness import stamp
        from sensor_msgs.msg import Imu, JointState

        message = JointState(name=self.joints, position=list(angles))
        stamp(message.header.stamp, seconds)
        if self.imu:
            parts = dict(zip("xyzw", orientation, strict=True))
            self.orientations.publish(Imu(header=message.header, orientation=Quaternion(**parts)))
        self.states.publish(message)

    def has_answered(self):
        commands = self.decisions[-1].command if self.decisions else [math.nan] * len(self.joints)
        return all(
            command in (torque.data for torque in heard) for command, heard in zip(commands, self.torques, strict=True)
        )

    def __call__(self, state, _reference):
        for messages in (self.decisions, *self.torques):
            messages.clear()
        self.ros.set_time(state.time)
        self.publish(state.time, state.angles, self.imu and self.imu(state).as_quat())
        self.ros.wait(self.has_answered)
        self.engaged.append(self.decisions[-1].state == "engaged")
        self.references.append(self.decisions[-1].reference)
        return np.array(self.decisions[-1].command)


class Touring(Wiring):
    """Sends the helper's goals in its place. The simulator waits for each answer, so that a run can be repeated."""

    def __init__(self, ros, robot, seed):
        from action_client import Client

        super().__init__(ros, robot, seed, "-p", "start_seconds:=1000000.0")
        self.client, self.robot, self.goal, self.due, self.sent = Client(self.node), robot, None, robot.start, 0

    def __call__(self, state, reference):
        from harness import trajectory

        torques, waypoints, rest = super().__call__(state, reference), self.robot.waypoints, [0.0] * len(self.joints)
        # It is then surely within the goal's tolerance, so the result is on its way.
        has_arrived = not self.goal or np.abs(state.angles - waypoints[self.sent]).max() < 0.009
        if state.time >= self.due and has_arrived and self.sent + 1 < len(waypoints):
            assert not self.goal or self.goal.outcome()[1] == 0
            self.sent, self.due = self.sent + 1, state.time + self.robot.step + 1.5 * self.robot.period
            ends = (0, state.angles.tolist()), (self.robot.step, waypoints[self.sent].tolist())
            self.goal = self.client.send(trajectory(self.joints, *((*end, rest, rest) for end in ends)))
            assert self.goal.accepted
        return torques


def do_job(robot, simulator, folder, seed):
    """A new node's run, and the time at which it engaged."""
    from action_msgs.msg import GoalStatus, GoalStatusArray
    from harness import LATCHED, Ros

    with contextlib.closing(Ros(folder)) as ros:
        goals = ros.collect(GoalStatusArray, "armax_lqg/follow_joint_trajectory/_action/status", LATCHED)
        wiring = (Touring if hasattr(robot, "waypoints") else Wiring)(ros, robot, seed)
        resting = simulator.reset().payload_height
        run = robot.run(simulator, wiring)
        # A goal that ends late puts off the next, so the last may still be running.
        while goals and goals[-1].status_list[-1].status == GoalStatus.STATUS_EXECUTING:
            simulator.step(4, *wiring(simulator.state, None))
    engaged = run.time[np.argmax(wiring.engaged)]
    assert (engaged < robot.start, wiring.engaged[-1]) == (True, True)
    assert "fallback" not in [status.state for status in wiring.node.statuses]
    if hasattr(robot, "waypoints"):
        # Each goal waits for the last one's result, and so starts a few ticks later than the PIDs' move.
        run = run._replace(reference=np.array(wiring.references[: len(run.time)]))
        assert [goal.status for goal in goals[-1].status_list] == [GoalStatus.STATUS_SUCCEEDED] * len(
            robot.waypoints[1:]
        )
        assert wiring.references[-1] == pytest.approx(robot.waypoints[-1])
        assert simulator.state.payload_height > resting + 0.05
    return run, engaged


@pytest.mark.parametrize("name", ["Manipulator", "Base", "Balancer"])
def test_it_does_its_job_better_than_tuned_pids(name, gazebo, tmp_path):
    pytest.importorskip("rclpy")
    import robots

    robot = getattr(robots, name)()
    simulator = gazebo(robot.name)
    resting = simulator.state.payload_height
    gains = (
        robot.tune(partial(robot.run_pids, simulator), robot.gains) if "ARMAX_LQG_TUNE" in os.environ else robot.gains
    )
    theirs = robot.run_pids(simulator, gains)
    assert name != "Manipulator" or simulator.state.payload_height > resting + 0.05

    jobs = sorted((do_job(robot, simulator, tmp_path, seed) for seed in SEEDS), key=lambda job: robot.cost(job[0]))
    ratios, middle = [robot.cost(run) / robot.cost(theirs) for run, _ in jobs], len(jobs) // 2
    latest = max(engaged for _, engaged in jobs)
    print(f"| {robot.name} | {latest:.1f} s | {np.round(ratios, 2)} | PIDs {np.round(gains, 4).tolist()}")
    assert ratios[middle] < BOUNDS[name][0]
    assert ratios[-1] < BOUNDS[name][1]


def test_a_six_joint_arm_works_from_its_urdf_beside_computed_torque_and_pids(gazebo, tmp_path):
    pytest.importorskip("rclpy")
    import robots

    robot, simulator, rivals = robots.Cobot(), gazebo("cobot"), {}
    for name, run, gains in [
        ("PIDs", partial(robot.run_pids, simulator), robot.gains),
        ("computed torque", partial(robot.run_computed_torque, simulator), robot.computed_torque),
    ]:
        found = robot.tune(run, gains) if "ARMAX_LQG_TUNE" in os.environ else gains
        rivals[name] = run(found)
        assert simulator.state.payload_height > 0.6
        print(name, np.round(found, 4).tolist(), robot.cost(rivals[name]))

    jobs = sorted((do_job(robot, simulator, tmp_path, seed) for seed in SEEDS[:3]), key=lambda job: robot.cost(job[0]))
    ratios = {name: [robot.cost(run) / robot.cost(theirs) for run, _ in jobs] for name, theirs in rivals.items()}
    print(f"| cobot | {max(engaged for _, engaged in jobs):.1f} s |", ratios)
    if "ARMAX_LQG_PLOT" in os.environ:
        import plot

        plot.cobot(os.environ["ARMAX_LQG_PLOT"], robot, *jobs[1], rivals)
    # Each is a little above docs/gazebo.md's figure.
    assert (ratios["computed torque"][1] < 3, ratios["PIDs"][-1] < 0.2) == (True, True)


def test_the_helper_sends_one_goal_after_another(gazebo, ros):
    pytest.importorskip("control_msgs")
    import robots
    from action_msgs.msg import GoalStatus, GoalStatusArray
    from harness import LATCHED

    robot, simulator = robots.Manipulator(), gazebo("manipulator")
    goals = ros.collect(GoalStatusArray, "armax_lqg/follow_joint_trajectory/_action/status", LATCHED)
    robot.end = robot.start + 2.8 * robot.step
    run = robot.run(simulator, Wiring(ros, robot, 1))
    assert [goal.status for goal in goals[-1].status_list[:2]] == [GoalStatus.STATUS_SUCCEEDED] * 2
    assert np.abs(run.y - robot.waypoints[2]).max(axis=1).min() < 0.01


def test_the_arm_finishes_cancels_and_aborts_goals(gazebo, ros):
    pytest.importorskip("control_msgs")
    import robots
    from action_client import Client
    from action_msgs.msg import GoalStatus
    from control_msgs.action import FollowJointTrajectory
    from harness import trajectory

    robot, simulator = robots.Manipulator(), gazebo("manipulator")
    wiring, torques = Wiring(ros, robot, 1, "-p", "start_seconds:=1000000.0"), np.zeros(3)
    client, rest = Client(wiring.node), [0.0] * 3

    def run(seconds):
        """The largest share of a joint's torque, at each tick."""
        shares = []
        for _ in range(round(seconds / robot.period)):
            before, torques[:] = torques.copy(), wiring(simulator.state, None)
            simulator.step(1, *before)
            simulator.step(3, *torques)
            shares.append(np.abs(torques / robot.limits).max())
        return shares

    def send(end, seconds):
        here = simulator.state.angles.tolist()
        return client.send(trajectory(robot.own["joints"], (0, here, rest, rest), (seconds, end, rest, rest)))

    run(0.1)
    assert not send(rest, 1).accepted
    run(6)
    goal = send([0.4, -0.4, 0.6], 1.5)
    run(1.6)
    assert goal.outcome() == (GoalStatus.STATUS_SUCCEEDED, 0)
    assert simulator.state.angles == pytest.approx([0.4, -0.4, 0.6], abs=1e-3)

    goal = send([-0.4, -0.4, 0.6], 1.5)
    run(0.6)
    assert (goal.cancel(), goal.outcome()[0]) == (0, GoalStatus.STATUS_CANCELED)
    run(0.8)
    assert (-0.1 < simulator.state.angles[0] < 0.15, np.abs(simulator.state.speeds).max() < 0.01) == (True, True)

    # With the elbow straight, the forearm meets the stand.
    assert send(rest, 1.5).accepted
    run(1.6)
    goal = send([0.0, 1.2, 0.0], 4)
    run(4)
    assert goal.outcome() == (GoalStatus.STATUS_ABORTED, FollowJointTrajectory.Result.PATH_TOLERANCE_VIOLATED)
    assert simulator.state.angles[1] < 0.9
    assert np.median(run(1)) < 0.3
    goal = send(rest, 2)
    run(2.1)
    assert goal.outcome() == (GoalStatus.STATUS_SUCCEEDED, 0)
