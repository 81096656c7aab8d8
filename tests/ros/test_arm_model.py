"""An arm whose URDF has masses, on the running node: what it publishes, saves and starts from."""

import numpy as np
import pytest
import yaml
from two_link import NAMES, WEIGHED, TwoLink

pytest.importorskip("rclpy")
from arm_rig import ArmRig, move
from armax_lqg.msg import ArmModel
from harness import LATCHED
from std_msgs.msg import String

POSE, FAR = [0.8, 0.5], [-1.3, 1.8]


def test_it_is_learned_published_and_saved_and_then_holds_another_pose_at_once(ros):
    path = str(ros.folder / "model.yaml")
    files = {"model.load_path": path, "model.save_path": path}
    rig = ArmRig(ros, {**files, "robot_description": WEIGHED, "mode": "observe"}, TwoLink(POSE))
    assert rig.node.set({"mode": "control", "command.safe": "hold"}).successful
    assert np.abs(rig.run_until_engaged().angles - POSE).max() < 0.15
    rig.send("joint_trajectory", move(POSE, FAR, 2.5))
    rows = rig.run(3)
    assert np.abs(rows.angles - rows.references).max() < 0.002

    model = rig.node.latest(ArmModel, "arm_model", rig.tick)
    assert (list(model.name), model.driver_holds_weight) == (NAMES, "false")
    assert [*model.rotor_inertia, *model.viscous_friction] == pytest.approx([0.3, 0.1, 1.5, 0.5], rel=0.2)
    assert rig.node.call("save").success
    assert yaml.safe_load((ros.folder / "model.yaml").read_text())["version"] == 4
    rig.commands.clear()
    assert rig.node.process.stop() == 0
    ros.wait(lambda: rig.commands)
    assert list(rig.commands[-1].data) == pytest.approx(rig.arm.weight(), abs=0.1)

    # With limits of its own, too, the node waits for the URDF that the model needs.
    limits = {"command.min": -15.0, "command.max": 15.0, "robot_description": "", "description.topic": "description"}
    ros.wait(lambda: not ros.node.count_publishers(f"{rig.node.name}/command"))
    rig = ArmRig(ros, files | limits, TwoLink([0.4, -1.0]))
    assert rig.node.statuses[-1].state == "observing"
    ros.node.create_publisher(String, "description", LATCHED).publish(String(data=WEIGHED))
    rig.node.wait_for_state("sensor_lost")
    rows = rig.run(1)
    assert (set(rows.states), np.abs(rows.angles - [0.4, -1.0]).max() < 0.002) == ({"engaged"}, True)
