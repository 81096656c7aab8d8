"""One node with several joints, from outside."""

import numpy as np
import pytest
import yaml
from plants import URDF, Arm

pytest.importorskip("rclpy")
from armax_lqg.msg import Model, RobotModel, RobotStatus, StateEstimate
from diagnostic_msgs.msg import DiagnosticArray
from harness import LATCHED, LOCKSTEP, ArmLoop, trajectory
from rcl_interfaces.srv import ListParameters
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, String

NAMES = list(Arm.names)
ARM = {**LOCKSTEP, "mode": "control", "tuning": "auto", "rate_hz": 250.0, "use_sim_time": True, "excitation.seed": 1}
ARM |= {"joints": NAMES, "robot_description": URDF}
AT_REST = [0.0] * 3


def taught(ros, parameters=None, **options):
    loop = ArmLoop(ros.start({**ARM, **(parameters or {})}), **options)
    loop.run(1000)
    loop.node.wait_for_state("engaged")
    return loop


def test_every_message_carries_every_joint(ros):
    loop = taught(ros)
    node, statuses = loop.node, ros.collect(RobotStatus, "armax_lqg/robot_status", LATCHED)
    estimate, model, whole = (
        node.latest(kind, topic, lambda: loop.run(1))
        for kind, topic in [(StateEstimate, "state_estimate"), (Model, "model"), (RobotModel, "robot_model")]
    )
    ros.wait(lambda: statuses)
    assert (list(statuses[-1].name), list(statuses[-1].group)) == (NAMES, [0, 0, -1])
    assert "coupled with elbow" in statuses[-1].message[0]
    assert np.array(estimate.state)[np.cumsum(whole.states) - 1] == pytest.approx(estimate.prediction)
    assert len(loop.decisions[-1].gain) == 3 * len(estimate.state)
    assert (model.outputs, len(model.a), len(model.b), model.determined) == (3, 3 * model.na, 3 * model.nb, True)
    assert list(whole.input) == ["shoulder", "elbow", "elbow", "shoulder", "wrist"]
    sums = np.reshape(whole.rows[0].b, (2, -1)).sum(axis=1)
    assert sums / Arm.period**2 == pytest.approx(Arm.inverse_inertia[0, :2], rel=0.05)
    reports = ros.collect(DiagnosticArray, "/diagnostics")
    ours = ros.wait(lambda: [report.status for report in reports if report.status[0].hardware_id == node.name])[0]
    assert [status.name.rsplit("/")[-1] for status in ours] == ["armax_lqg", *(f"armax_lqg: {name}" for name in NAMES)]


def test_trajectories_are_interpolated_replaced_and_refused(ros):
    loop = taught(ros)
    s = np.clip(np.arange(1, 301) * Arm.period - 0.1, 0, 1)
    for lists, shape in [([], s), ([[0.0]], s * s * (3 - 2 * s)), ([[0.0]] * 2, s**3 * (10 - 15 * s + 6 * s * s))]:
        here, start = loop.decisions[-1].reference[1], loop.time + 0.1
        loop.send(
            "joint_trajectory", trajectory(["elbow"], (0, [here], *lists), (1, [here + 0.3], *lists), start=start)
        )
        rows = loop.run(300)
        assert rows[:, 4] == pytest.approx(here + 0.3 * shape, abs=0.003)
        assert np.abs(rows[:, [0, 2]]).max() < 0.002

    loop.send("joint_trajectory", trajectory(NAMES, (2.0, [1.0, 0.0, 1.0])))
    loop.run(100)
    loop.send("joint_trajectory", trajectory([]))
    stopped = loop.run(100)[-1]
    assert stopped == pytest.approx([0.2, 0.72, 0.2] * 2, abs=0.02)

    for message, words in [
        (trajectory(NAMES, (1.0, [0.0, 90.0, 0.0])), "takes elbow to"),
        (trajectory(NAMES, (1.0, [0.0])), "a value for each"),
        (trajectory(NAMES, (1.0, AT_REST), (1.0, AT_REST)), "must increase"),
        (trajectory(NAMES, (1.0, [0.0, float("nan"), 0.0])), "not finite"),
        (trajectory(NAMES, (0.1, AT_REST), start=0.5), "ends in the past"),
        (trajectory(["knee"], (1.0, [0.0])), "it names knee"),
    ]:
        loop.send("joint_trajectory", message)
        loop.node.wait_for_log(words, lambda: loop.run(1))
    loop.node.wait_for_log("only 2 elements", lambda: loop.send("reference", Float64MultiArray(data=[0.0, 0.0])))
    assert list(loop.run(10)[-1, 3:]) == list(stopped[3:])


def test_named_references_and_commands_leave_other_joints_alone(ros):
    by_name = {"reference.type": "sensor_msgs/msg/JointState", "command.type": "sensor_msgs/msg/JointState"}
    loop = taught(ros, by_name, kind=JointState)
    goal = JointState(name=["finger", "elbow"], position=[9.0, 0.4])
    ros.wait(lambda: loop.decisions[-1].reference[1] == 0.4, lambda: (loop.send("reference", goal), loop.run(1)))
    assert loop.run(250)[-1, :3] == pytest.approx([0, 0.4, 0], abs=1e-3)
    assert list(loop.commands[-1].name) == NAMES

    assert loop.node.set({"joint.wrist.mode": "observe"}).successful
    loop.run(3)
    assert [command.effort[2] for command in loop.commands if len(command.name) == 3][-1] == 0
    assert (list(loop.commands[-1].name), loop.node.statuses[-1].state) == (NAMES[:2], "engaged")
    assert "joint.wrist.mode" in loop.node.call("list_parameters", ListParameters).result.names
    assert (loop.node.get("joint.wrist.mode"), loop.node.get("joint.elbow.mode")) == ("observe", "control")
    assert "did you mean wrist" in loop.node.set({"joint.wirst.mode": "control"}).reason
    assert "restart" in loop.node.set({"joint.wrist.sensor.field": "velocity"}).reason


def test_a_joint_that_goes_missing_is_named_and_the_rest_are_held(ros):
    loop = taught(ros, {"sensor.timeout": 0.1})
    loop.send("joint_trajectory", trajectory(NAMES, (2.0, [1.0, 1.0, 1.0])))
    loop.run(200)
    rows = loop.run(400, names=NAMES[1:])
    status = loop.node.wait_for_state("fallback")
    assert (status.reason, status.message.split(":")[0]) == ("no_samples", "joint shoulder")
    assert rows[-1, 1:3] == pytest.approx([0.45, 0.45], abs=0.03)
    loop.node.wait_for_log('no joint "shoulder"', lambda: loop.run(1, names=NAMES[1:]))
    loop.send("joint_trajectory", trajectory(NAMES, (1.0, AT_REST)))
    loop.node.wait_for_log("refused: the state is fallback", lambda: loop.run(1))


def test_a_saved_robot_engages_at_once(ros):
    path = ros.folder / "arm_model.yaml"
    loop = taught(ros, {"model.save_path": str(path)})
    assert loop.node.call("save").success
    assert [entry["name"] for entry in yaml.safe_load(path.read_text())["joints"]] == NAMES
    loop.node.process.stop()
    assert "set joints to the same names" in ros.refusal({**ARM, "joints": NAMES[:2], "model.load_path": str(path)})

    other = ros.start({**ARM, "joints": NAMES[:2], "model.save_path": str(path)}, namespace=f"{ros.namespace}/other")
    assert "left alone" in other.call("save").message
    loop = ArmLoop(ros.start({**ARM, "model.load_path": str(path)}))
    assert np.abs(loop.run(100)[:, :3]).max() < 0.002
    assert "warming_up" not in [status.state for status in loop.node.statuses]
    assert loop.node.statuses[-1].state == "engaged"


def test_a_bad_urdf_is_explained_and_a_good_one_then_taken(ros):
    parameters = {key: value for key, value in ARM.items() if key != "robot_description"}
    node = ros.start({**parameters, "description.topic": "description"})
    node.wait_for_log("no URDF has come")
    publisher = ros.publisher(String, "description", LATCHED)
    for urdf, words in [("arm.urdf", "not XML"), (URDF.replace("wrist", "hand"), "not in the URDF")]:
        publisher.publish(String(data=urdf))
        node.wait_for_log(words)
    assert node.statuses[-1].state == "observing"
    publisher.publish(String(data=URDF))
    node.wait_for_state("sensor_lost")
