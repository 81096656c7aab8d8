"""armax_lqg/Controller under the real controller manager, with the arm of tests/controller as its hardware."""

import os
import shutil
import subprocess

import numpy as np
import pytest
import yaml
from plants import ROOT
from two_link import NAMES, SPEED, WEIGHED

pytest.importorskip("controller_manager_msgs", reason="ros2_control is not installed")
from action_client import Client
from action_msgs.msg import GoalStatus
from ament_index_python.packages import get_package_prefix
from controller_manager_msgs import srv
from harness import LATCHED, Node, trajectory
from std_msgs.msg import Bool, String
from std_srvs.srv import SetBool
from trajectory_msgs.msg import JointTrajectory

pytestmark = pytest.mark.wall_clock

INTERFACES = '<command_interface name="effort"/><state_interface name="position"/>'
HARDWARE = "".join(f'<joint name="{name}">{INTERFACES}</joint>' for name in NAMES)
URDF = WEIGHED.replace("</inertial>", '<inertia ixx="0" ixy="0" ixz="0" iyy="0" iyz="0" izz="0"/></inertial>').replace(
    "</robot>",
    f'<ros2_control name="drives" type="system"><hardware><plugin>test_rig/Arm</plugin></hardware>{HARDWARE}'
    "</ros2_control></robot>",
)
GIVEN = {"mode": "control", "tuning": "auto", "joints": NAMES}
ANGLES, SPEEDS, TORQUES = np.s_[..., 2::3], np.s_[..., 3::3], np.s_[..., 4::3]


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    """The environment in which the manager finds the test's plugins."""
    source = shutil.copytree(ROOT / "tests/controller", tmp_path_factory.mktemp("rig") / "source")
    (source / "package.xml").write_text(
        '<package format="3"><name>test_rig</name><version>0.0.0</version><description>Tests.</description>'
        '<maintainer email="maintainers@armax-lqg.invalid">armax_lqg</maintainer><license>Apache-2.0</license>'
        "</package>"
    )
    build, prefix = source.parent / "build", source.parent / "install"
    subprocess.run(["cmake", "-S", source, "-B", build, f"-DCMAKE_INSTALL_PREFIX={prefix}"], check=True)
    subprocess.run(["cmake", "--build", build, "--target", "install"], check=True)
    return {**os.environ, "AMENT_PREFIX_PATH": f"{prefix}:{os.environ['AMENT_PREFIX_PATH']}"}


class Manager(Node):
    def __init__(self, ros, env, parameters):
        types = {"arm": {"type": "armax_lqg/Controller"}, "leader": {"type": "test_rig/Leader"}}
        sections = {"controller_manager": {"update_rate": 1000, **types}, "arm": parameters}
        file = ros.folder / "controllers.yaml"
        file.write_text(yaml.safe_dump({f"/**/{name}": {"ros__parameters": own} for name, own in sections.items()}))
        ros.node.create_publisher(String, "robot_description", LATCHED).publish(String(data=URDF))
        program = f"{get_package_prefix('controller_manager')}/lib/controller_manager/ros2_control_node"
        arguments = ["--ros-args", "--params-file", file, "-r", f"__ns:={ros.namespace}"]
        self.process = ros.run(program, *arguments, env=env, cwd=ros.folder)
        self.ros, self.name, self.clients = ros, f"{ros.namespace}/controller_manager", {}

    def prepare(self, name):
        assert self.call("load_controller", srv.LoadController, name=name).ok
        return self.call("configure_controller", srv.ConfigureController, name=name).ok

    def switch(self, on=(), off=()):
        request = {"activate_controllers": on, "deactivate_controllers": off, "strictness": 2}
        assert self.call("switch_controller", srv.SwitchController, **request).ok

    def start(self):
        assert self.prepare("arm")
        arm = Node(self.ros, self.process, f"{self.ros.namespace}/arm")
        self.switch(on=["arm"])
        return arm

    def rows(self, first=0):
        return np.loadtxt((self.ros.folder / "arm.csv").read_text().split("\n")[first:-1], ndmin=2)

    def record(self, cycles):
        """The rows of the next cycles."""
        file = self.ros.folder / "arm.csv"
        first = file.read_text().count("\n")
        self.ros.wait(lambda: file.read_text().count("\n") > first + cycles)
        return self.rows(first)

    def wait_for_pose(self, angles):
        self.ros.wait(lambda: np.abs(self.rows(-2)[ANGLES] - angles).max() < 0.005)

    def move_by_hand(self, angles):
        (self.ros.folder / "new").write_text(" ".join(map(str, angles)))
        (self.ros.folder / "new").rename(self.ros.folder / "pose")
        self.wait_for_pose(angles)


def test_it_learns_follows_goals_and_holds_where_it_is_activated(ros, rig):
    file = str(ros.folder / "model.yaml")
    manager = Manager(ros, rig, {**GIVEN, "model": {"load_path": file, "save_path": file, "save_on_shutdown": True}})
    arm = manager.start()
    client = Client(arm)
    assert not client.send(trajectory(NAMES, (2, [0.0, 0.0]))).accepted
    arm.wait_for_state("engaged")
    assert np.abs(manager.rows()[ANGLES] - [1.0, 0.6]).max() < 0.15

    goal = client.send(trajectory(NAMES, (2, [-0.5, 1.2], [0.0, 0.0])))
    assert goal.outcome() == (GoalStatus.STATUS_SUCCEEDED, 0)
    assert max(abs(feedback.error.positions[0]) for feedback in goal.feedback) < 0.02
    assert not client.send(trajectory(NAMES, (2, [3.0, 0.0]))).accepted
    replaced, goal = (client.send(trajectory(NAMES, (4, [angle, 0.0], [0.0, 0.0]))) for angle in (0.5, 1.0))
    assert (replaced.outcome(), goal.cancel()) == ((GoalStatus.STATUS_ABORTED, -1), 0)
    assert goal.outcome()[0] == GoalStatus.STATUS_CANCELED

    goal = client.send(trajectory(NAMES, (4, [1.0, 0.0], [0.0, 0.0])))
    ros.wait(lambda: len(goal.feedback) > 20)
    manager.switch(off=["arm"])
    assert (goal.outcome()[0], "disabled" in goal.words) == (GoalStatus.STATUS_ABORTED, True)
    assert not client.send(trajectory(NAMES, (2, [0.0, 0.0]))).accepted
    assert not manager.record(10)[TORQUES].any()
    manager.move_by_hand([-1.2, -0.8])
    manager.switch(on=["arm"])
    assert np.abs(manager.record(2000)[ANGLES] - [-1.2, -0.8]).max() < 0.01

    ros.publisher(JointTrajectory, "arm/joint_trajectory").publish(trajectory(["elbow"], (1, [0.0], [0.0])))
    manager.wait_for_pose([-1.2, 0.0])
    assert manager.prepare("leader")
    manager.switch(on=["leader"])
    manager.wait_for_pose([0.5, 0.0])
    assert not client.send(trajectory(NAMES, (2, [0.0, 0.0]))).accepted
    assert np.abs(manager.rows()[SPEEDS]).max() < 1.1 * SPEED
    assert "fallback" not in [status.state for status in arm.statuses]

    # The model is saved as the controller is cleaned up, so a new configuration needs no learning.
    manager.switch(off=["leader", "arm"])
    assert manager.call("configure_controller", srv.ConfigureController, name="arm").ok
    ros.wait(lambda: arm.statuses[-1].tick == 0)
    manager.switch(on=["arm"])
    assert arm.wait_for_state("engaged").tick < 1000
    assert np.abs(manager.record(1000)[ANGLES] - [0.5, 0.0]).max() < 0.01
    later = trajectory(NAMES, (1, [0.0, 0.0], [0.0, 0.0]), start=ros.node.get_clock().now().nanoseconds / 1e9 + 0.5)
    goal = Client(arm).send(later)
    assert (goal.outcome()[1], goal.feedback[0].desired.time_from_start.sec) == (0, -1)
    assert manager.process.stop() == 0


def test_activation_ends_a_trip_and_holds_the_arm(ros, rig):
    manager = Manager(ros, rig, {**GIVEN, "watchdog.max": 0.8})
    arm = manager.start()
    arm.wait_for_state("fallback")
    manager.switch(off=["arm"])
    manager.move_by_hand([-1.0, 0.0])
    manager.switch(on=["arm"])
    assert np.abs(manager.record(1000)[ANGLES] - [-1.0, 0.0]).max() < 0.15
    assert arm.statuses[-1].state == "warming_up"


def test_parameters_services_and_the_enable_topic(ros, rig):
    manager = Manager(ros, rig, {**GIVEN, "enable.topic": "drives_on", "command.safe": "hold", "colour": "red"})
    ros.node.create_publisher(Bool, "drives_on", LATCHED).publish(Bool(data=True))
    arm = manager.start()
    arm.wait_for_state("warming_up")
    assert "colour is taken to be for another node" in manager.process.log
    assert arm.set({"joint.elbow.command.max": 9.0, "model.save_path": 'a "b"\\ü'}).successful
    assert "did you mean lqg.speed" in arm.set({"lqg.sped": 0.1}).reason
    assert "cannot change" in arm.set({"mode": "observe"}).reason
    assert "not tripped" in arm.call("resume").message
    assert (arm.call("freeze", SetBool, data=False).success, arm.call("reset").success) == (True, True)
    assert (arm.call("save").success, (ros.folder / 'a "b"\\ü').exists()) == (True, True)
    ros.publisher(Bool, "drives_on").publish(Bool(data=False))
    arm.wait_for_state("disabled")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"joints": ["shoulder", "elbwo"]}, "the nearest name is elbow"),
        ({"rate_hz": 250}, "updated at 1000 Hz"),
        ({"mode": "observe"}, "no joint is under control"),
        ({"disturbances.topics": ["load"]}, "need the node"),
    ],
)
def test_a_refusal_names_its_cause_and_leaves_the_manager_running(ros, rig, changes, words):
    manager = Manager(ros, rig, {**GIVEN, **changes})
    assert (manager.prepare("arm"), words in manager.process.log) == (False, True)
    assert manager.call("unload_controller", srv.UnloadController, name="arm").ok
