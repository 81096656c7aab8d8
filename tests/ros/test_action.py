"""~/follow_joint_trajectory, as MoveIt and other clients use it."""

import numpy as np
import pytest
from two_link import NAMES, TwoLink

pytest.importorskip("rclpy")
pytest.importorskip("control_msgs")
from action_client import Client
from action_msgs.msg import GoalStatus, GoalStatusArray
from action_msgs.srv import CancelGoal
from arm_rig import REST, move
from builtin_interfaces.msg import Duration
from control_msgs.action import FollowJointTrajectory
from control_msgs.msg import JointTolerance
from harness import LATCHED, Node, trajectory, write_parameters
from std_msgs.msg import Float64MultiArray
from unique_identifier_msgs.msg import UUID

GOAL, Result = [0.9, -0.8], FollowJointTrajectory.Result
SUCCEEDED, CANCELED = (GoalStatus.STATUS_SUCCEEDED, Result.SUCCESSFUL), (GoalStatus.STATUS_CANCELED, Result.SUCCESSFUL)
INTERRUPTED, OFF_PATH, OFF_GOAL = (
    (GoalStatus.STATUS_ABORTED, code)
    for code in (Result.INVALID_GOAL, Result.PATH_TOLERANCE_VIOLATED, Result.GOAL_TOLERANCE_VIOLATED)
)


@pytest.fixture
def client(rig):
    return Client(rig.node)


def test_a_goal_succeeds_in_time_and_with_feedback(ros, rig, client):
    statuses = ros.collect(GoalStatusArray, "armax_lqg/follow_joint_trajectory/_action/status", LATCHED)
    goal = client.send(move(REST, GOAL, 1.0))
    rig.run(0.98)
    assert not goal.done()
    rig.run(0.04)
    assert (goal.outcome(), rig.arm.angles) == (SUCCEEDED, pytest.approx(GOAL, abs=0.01))
    ros.wait(lambda: statuses and statuses[-1].status_list[-1].status == GoalStatus.STATUS_SUCCEEDED)
    middle = min(goal.feedback, key=lambda feedback: abs(feedback.desired.time_from_start.nanosec - 5e8))
    assert (15 <= len(goal.feedback) <= 22, list(middle.joint_names)) == (True, NAMES)
    assert list(middle.actual.velocities) == pytest.approx(1.875 * np.array(GOAL), rel=0.05)
    assert np.subtract(middle.desired.positions, middle.actual.positions) == pytest.approx(middle.error.positions)
    assert goal.cancel() == CancelGoal.Response.ERROR_GOAL_TERMINATED


def test_a_cancel_stops_smoothly_and_on_the_path(rig, client):
    goal = client.send(move(REST, GOAL, 1.2))
    here = rig.run(0.5).references[-1]
    assert (goal.cancel(), goal.outcome()) == (CancelGoal.Response.ERROR_NONE, CANCELED)
    rows = rig.run(1.0)
    assert np.abs(np.diff(rows.references, 2, axis=0)).max() < 8.5 * TwoLink.period**2
    assert rows.references[:, 0] / GOAL[0] == pytest.approx(rows.references[:, 1] / GOAL[1], abs=1e-4)
    assert (0.05 < rig.arm.angles[0] - here[0] < 0.2, np.abs(rig.arm.speeds).max() < 0.01) == (True, True)


def test_a_new_order_replaces_a_goal_and_a_bad_one_does_not(rig, client):
    first = client.send(move(REST, GOAL, 1.0))
    rig.run(0.3)
    second = client.send(trajectory(["elbow"], (1.0, [0.5], [0.0])))
    assert first.outcome() == INTERRUPTED
    assert not client.send(move(REST, [0.0, 45.0], 1.0)).accepted
    rig.run_until(second.done)
    assert (second.outcome(), 0.15 < rig.arm.angles[0] < 0.35) == (SUCCEEDED, True)
    for topic, message in [("joint_trajectory", trajectory([])), ("reference", Float64MultiArray(data=REST))]:
        goal = client.send(move(rig.arm.angles, GOAL, 5.0))
        rig.ros.wait(goal.done, lambda topic=topic, message=message: rig.send(topic, message))
        assert (goal.outcome(), "replaced" in goal.words) == (INTERRUPTED, True)


def test_a_bad_goal_is_rejected_with_its_cause(rig, client):
    good = move(REST, GOAL, 1.0)
    for message, fields, words in [
        (trajectory(["shoulder", "elbow_joint"], (1.0, GOAL)), {}, "did you mean elbow?"),
        (trajectory([*NAMES, "finger"], (1.0, [*GOAL, 0.01])), {}, "finger is not among joints"),
        (trajectory(NAMES), {}, "no points"),
        (trajectory(NAMES, (1.0, [], REST)), {}, "needs positions"),
        (trajectory(NAMES, (1.0, GOAL, [0.0, 0.1])), {}, "elbow still moves"),
        (move(REST, GOAL, 1.0, start=1.0), {}, "ends in the past"),
        (good, {"path_tolerance": [JointTolerance(name="knee", position=0.1)]}, "names knee"),
        (good, {"goal_tolerance": [JointTolerance(name="elbow", position=-0.5)]}, "-1 for none"),
    ]:
        assert not client.send(message, **fields).accepted
        rig.node.wait_for_log(words)
    assert not rig.run(0.2).references.any()


def test_a_goal_needs_an_engaged_arm_from_start_to_end(ros, rig, client):
    goal = client.send(move(REST, GOAL, 1.0))
    rig.run(0.1)
    assert rig.node.set({"mode": "observe"}).successful
    assert goal.outcome() == INTERRUPTED
    assert not client.send(move(REST, GOAL, 1.0)).accepted
    assert rig.node.set({"mode": "control"}).successful
    rig.run(0.1)
    goal = client.send(move(rig.arm.angles, GOAL, 1.0))
    assert rig.node.call("reset").success
    assert (goal.outcome(), goal.words) == (INTERRUPTED, "the state is warming_up")
    assert not client.send(move(REST, GOAL, 1.0)).accepted


def test_a_goal_is_answered_as_the_node_shuts_down(rig, client):
    goal = client.send(move(REST, GOAL, 1.0))
    assert rig.node.process.stop() == 0
    assert (goal.outcome(), goal.words) == (INTERRUPTED, "the node is shutting down")


@pytest.mark.parametrize(("wall", "outcome"), [(0.3, OFF_PATH), (0.885, OFF_GOAL)], ids=["on the way", "near the goal"])
def test_a_blocked_goal_is_aborted_with_no_tolerances_given(rig, client, wall, outcome):
    rig.arm.wall = wall
    assert rig.node.set({"reference.goal_time": 0.1}).successful
    goal = client.send(move(REST, GOAL, 1.5))
    rig.run_until(goal.done, 3)
    assert (goal.outcome(), goal.words.split(":")[0]) == (outcome, "joint shoulder")
    rig.run(1.0)
    rows = rig.run(0.5)
    assert 0 < wall - rig.arm.angles[0] < 0.03
    assert np.abs(rows.commands - rig.arm.weight()).max() < 2


def test_a_blocked_joint_gives_way_after_a_cancel_too(rig, client):
    rig.arm.wall = 0.3
    assert rig.node.set({"reference.goal_time": 0.1}).successful
    goal = client.send(move(REST, GOAL, 4.0))
    rig.run_until(lambda: rig.decisions[-1].reference[0] > 0.3)
    goal.cancel()
    assert 0.28 < rig.run(1.5).references[-1, 0] < 0.3


def test_a_goal_brings_its_own_tolerances(rig, client):
    def each(**values):
        return [JointTolerance(name=name, **values) for name in NAMES]

    late = {"goal_time_tolerance": Duration(nanosec=10**7)}
    assert rig.node.set({"watchdog.max_error": 1e-5}).successful
    for end, fields, outcome in [
        (GOAL, {}, OFF_PATH),
        (GOAL, {"path_tolerance": each(position=-1.0)}, SUCCEEDED),
        (REST, {"path_tolerance": each(position=0.1, velocity=1e-5)}, OFF_PATH),
        ([0.1, 0.2], {"path_tolerance": each(position=0.1), "goal_tolerance": each(position=1e-9), **late}, OFF_GOAL),
    ]:
        goal = client.send(move(rig.arm.angles, end, 1.0), **fields)
        rig.run_until(goal.done, 2)
        assert goal.outcome() == outcome


def test_questions_about_unknown_goals_are_answered(rig, client):
    def ask(service, kind, **fields):
        return rig.node.call(f"follow_joint_trajectory/_action/{service}", kind, **fields)

    unknown, info = UUID(uuid=[7] * 16), CancelGoal.Request().goal_info
    assert ask("get_result", FollowJointTrajectory.Impl.GetResultService, goal_id=unknown).status == 0
    assert ask("cancel_goal", CancelGoal).return_code == CancelGoal.Response.ERROR_REJECTED
    goal, info.goal_id = client.send(move(REST, GOAL, 1.0)), unknown
    assert ask("cancel_goal", CancelGoal, goal_info=info).return_code == CancelGoal.Response.ERROR_UNKNOWN_GOAL_ID
    again = FollowJointTrajectory.Goal(trajectory=move(REST, GOAL, 1.0))
    assert not ask(
        "send_goal", FollowJointTrajectory.Impl.SendGoalService, goal_id=goal.handle.goal_id, goal=again
    ).accepted
    assert [meant.goal_id for meant in ask("cancel_goal", CancelGoal).goals_canceling] == [goal.handle.goal_id]
    assert goal.outcome() == CANCELED


def test_a_renamed_node_serves_the_action_under_its_name_and_has_no_twin(ros):
    file = write_parameters(ros.folder / "p.yaml", {"joints": NAMES})
    process = ros.launch("armax_lqg_node", "--params-file", file, "-r", "__node:=arm_controller")
    assert not Client(Node(ros, process, f"{ros.namespace}/arm_controller")).send(move(REST, GOAL, 1.0)).accepted
    assert ros.node.get_node_names_and_namespaces().count(("arm_controller", ros.namespace)) == 1


def test_the_moveit_file_names_the_action_and_the_joints_of_the_example(ros):
    import yaml
    from ament_index_python.packages import get_package_share_path

    config = get_package_share_path("armax_lqg") / "config"
    manager = yaml.safe_load((config / "moveit_controllers.yaml").read_text())["moveit_simple_controller_manager"]
    (name,) = manager["controller_names"]
    node = ros.start(file=config / "examples/arm.yaml")
    assert Client(node).action._action_name == f"{ros.namespace}/{name}/{manager[name]['action_ns']}"
    assert (
        manager[name]["joints"] == yaml.safe_load(node.file.read_text())["/**/armax_lqg"]["ros__parameters"]["joints"]
    )
