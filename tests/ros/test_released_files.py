"""The node on the files of the releases."""

import numpy as np
import pytest
from plants import ROOT, Plant

pytest.importorskip("rclpy")
from arm_rig import ArmRig, move
from harness import CONTROL, Loop
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from test_examples import joint_state, track, wheel

RELEASED = ROOT / "tests/released"


@pytest.mark.wall_clock
def test_its_example_closes_the_loop(ros):
    node = ros.start(None, "-p", "use_sim_time:=true", file=RELEASED / "config/examples/forward_controller.yaml")
    commands = ros.collect(Float64MultiArray, "effort_controller/commands")
    states = ros.publisher(JointState, "joint_states")
    speeds = track(ros, 0.01, 10.0, lambda y: states.publish(joint_state(y)), commands, lambda m: m.data[0], wheel())
    assert (np.mean(speeds), node.statuses[-1].state) == (pytest.approx(10, abs=0.05), "engaged")


def test_its_model_file_engages_at_once(ros):
    loop = Loop(ros.start({**CONTROL, "model.load_path": str(RELEASED / "model.yaml")}), Plant())
    assert loop.decision().state == "engaged"
    assert list(loop.model().a) == pytest.approx([-1.4969, 0.6987], abs=0.01)


def test_the_second_releases_model_of_an_arm_holds_it_and_follows(ros):
    rig = ArmRig(ros, {"model.load_path": str(RELEASED / "22a9693/model.yaml")})
    rig.run(0.1)
    rig.send("joint_trajectory", move([0.0, 0.0], [0.5, -0.5], 1.0))
    rows = rig.run(1.2)
    assert (set(rows.states), rig.arm.angles) == ({"engaged"}, pytest.approx([0.5, -0.5], abs=1e-3))
