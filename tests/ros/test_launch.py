"""The launch files under the real `ros2` command. Skipped where that, or what a file starts, is not installed."""

import shutil
import subprocess

import pytest
import yaml
from plants import identify

pytest.importorskip("rclpy")
from ament_index_python.packages import get_packages_with_prefixes
from armax_lqg.msg import Model
from harness import CONTROL, PATIENCE, Node, write_parameters
from std_msgs.msg import Float64

pytestmark = pytest.mark.skipif(not shutil.which("ros2"), reason="ros2 is not on PATH")


def ros2(verb, action, *arguments):
    command = ["ros2", verb, action, "--no-daemon", "--spin-time", "3", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def launch(ros, file, *arguments):
    process = ros.run("ros2", "launch", "armax_lqg", file, f"namespace:={ros.namespace}", *arguments)
    return Node(ros, process, f"{ros.namespace}/armax_lqg")


def test_parameters_topics_and_ctrl_c(ros):
    file = write_parameters(ros.folder / "my robot.yaml", {**CONTROL, "trigger": "timer", "command.safe": 0.25})
    node = launch(ros, "armax_lqg.launch.py", f"params_file:={file}", "log_level:=warn")
    assert "successful" in ros2("param", "set", node.name, "command.max", "5")
    assert "did you mean" in ros2("param", "set", node.name, "command.mxa", "5")
    assert "data: 0.25" in ros2("topic", "echo", "--once", f"{node.name}/command", "std_msgs/msg/Float64")

    dump = ros.folder / "dump.yaml"
    dump.write_text(ros2("param", "dump", node.name))
    assert yaml.safe_load(dump.read_text())[node.name]["ros__parameters"]["command"]["max"] == 5.0
    node.set({"command.max": 9, "lqg.max_effort": "auto"})
    assert "failed" not in ros2("param", "load", node.name, dump)
    assert node.get("command.max") == 5.0

    write_parameters(file, {**CONTROL, "trigger": "timer", "command.safe": 0.5})
    assert node.call("reload").success
    assert node.process.stop() == 0
    assert "process has finished cleanly" in node.process.log
    assert "waiting for the sensor" not in node.process.log
    assert ros.start(file=dump).get("command.max") == 5.0


def test_the_launch_file_can_be_included(ros):
    outer = ros.folder / "robot.launch.xml"
    outer.write_text(
        f"""<launch><group><push-ros-namespace namespace="{ros.namespace}"/>
        <include file="$(find-pkg-share armax_lqg)/launch/armax_lqg.launch.py">
        <arg name="namespace" value="left"/><arg name="use_sim_time" value="true"/>
        </include></group></launch>"""
    )
    node = Node(ros, ros.run("ros2", "launch", outer), f"{ros.namespace}/left/armax_lqg")
    assert node.get("use_sim_time") is True


def test_the_demo_engages(ros):
    node = launch(ros, "demo.launch.py")
    commands = ros.collect(Float64, "armax_lqg_plant/command")
    node.wait_for_state("engaged")
    ros.wait(lambda: commands)
    assert node.process.stop() == 0
    ros.wait(lambda: commands[-1].data == 0)
    assert node.process.log.count("process has finished cleanly") == 2


@pytest.mark.skipif("ros2bag" not in get_packages_with_prefixes(), reason="rosbag2 is not installed")
def test_replay_learns_from_a_bag(ros, cli, data):
    bag, file = data / "bags/tb3_real_db3_v5", ros.folder / "saved.yaml"
    identify(cli, bag, "--save-params", file, u="/cmd_vel:linear.x", y="/odom:twist.twist.linear.x")
    models = ros.collect(Model, "armax_lqg/model")
    node = launch(ros, "replay.launch.py", f"bag:={bag}", f"params_file:={file}", "rate:=3")
    ros.wait(lambda: node.process.popen.poll() is not None)
    assert models[-1].dc_gain[0] == pytest.approx(0.99, abs=0.1)
