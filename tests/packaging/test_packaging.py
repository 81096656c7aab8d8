"""Installing the committed sources the way users do. These tests compile for some minutes."""

import json
import os
import re
import shutil
import subprocess
import sys
import xml.etree.ElementTree as Xml
from pathlib import Path

import pytest
from plants import ROOT, record, write_table

pytestmark = pytest.mark.skipif(not (ROOT / ".git").exists(), reason="the sources are not a git checkout")

PACKAGE_XML = """<package format="3"><name>{name}</name><version>0.0.0</version><description>A user's.</description>
<maintainer email="user@example.invalid">user</maintainer><license>none</license>
<buildtool_depend>ament_cmake</buildtool_depend>{more}<export><build_type>ament_cmake</build_type></export></package>"""
USER_CMAKE = """cmake_minimum_required(VERSION 3.16)
project(user_msgs)
foreach(package ament_cmake rosidl_default_generators {needs})
  find_package(${{package}} REQUIRED)
endforeach()
rosidl_generate_interfaces(user_msgs msg/{message}.msg DEPENDENCIES {needs})
ament_package()
"""


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done.stdout


@pytest.fixture
def cargo(tmp_path):
    """cargo with no ROS in its environment. Dependencies that are already compiled are used again."""
    env = {name: value for name, value in os.environ.items() if not re.match("ROS|AMENT|CMAKE|COLCON|LD_", name)}
    env["CARGO_TARGET_DIR"] = str(ROOT / "target")
    quick = ["--config", "profile.dev.package.armax_lqg.opt-level=0", "--config", "profile.dev.incremental=false"]
    return lambda command, *arguments, cwd=tmp_path: run("cargo", command, *quick, *arguments, env=env, cwd=cwd)


def assert_identifies(program, folder):
    table = write_table(folder / "run.csv", record())
    result = json.loads(run(program, "identify", table, "--input", "u", "--output", "y", "--json", env={}))
    assert result["dc_gain"][0] == pytest.approx(7.5, rel=0.1)


def test_cargo_installs_from_git(cargo, tmp_path):
    cargo("install", "--debug", "--locked", "--root", tmp_path, "--git", ROOT.as_uri(), "armax_lqg")
    assert [program.name for program in (tmp_path / "bin").iterdir()] == ["armax-lqg"]
    assert_identifies(tmp_path / "bin/armax-lqg", tmp_path)


def test_cargo_installs_from_the_package(cargo, tmp_path):
    run("git", "clone", ROOT.as_uri(), tmp_path / "clone")
    cargo("package", "--no-verify", "--locked", cwd=tmp_path / "clone")
    run("tar", "-xf", max((ROOT / "target/package").glob("*.crate")), "-m", "-C", tmp_path)
    cargo("install", "--debug", "--locked", "--root", tmp_path, "--path", next(tmp_path.glob("armax_lqg-*")))
    assert_identifies(tmp_path / "bin/armax-lqg", tmp_path)


def test_an_outside_crate_needs_only_nalgebra(cargo, tmp_path):
    (tmp_path / "src").mkdir()
    (tmp_path / "src/main.rs").write_text(
        "use armax_lqg::pipeline::{Pipeline, Settings};\n"
        "fn main() {\n"
        "    let tick = Pipeline::new(Settings::default()).unwrap().tick(1.0, &[0.0], 0.0);\n"
        '    println!("{}", tick.status.state.name());\n'
        "}\n"
    )
    (tmp_path / "Cargo.toml").write_text(
        '[package]\nname = "outside"\nedition = "2021"\n'
        f'[dependencies]\narmax_lqg = {{ git = "{ROOT.as_uri()}", default-features = false }}\n'
        "[profile.dev]\ndebug = false\n"
    )
    shutil.copy(ROOT / "Cargo.lock", tmp_path)
    assert cargo("run", "--quiet") == "observing\n"
    tree = cargo("tree", "--depth", "1", "--prefix", "none", "-p", "armax_lqg", "-e", "normal")
    assert [line.split()[0] for line in tree.splitlines()] == ["armax_lqg", "nalgebra"]


def test_package_xml_declares_what_the_build_and_the_launch_files_use():
    declared = {element.text for element in Xml.parse(ROOT / "package.xml").iter() if element.tag.endswith("depend")}
    used = set(re.search(r"set\(message_packages([^$]*)", (ROOT / "CMakeLists.txt").read_text())[1].split())
    for file in (ROOT / "launch").glob("*.py"):
        used |= set(re.findall(r'(?:^from |package="|share_path\(")(\w+)', file.read_text(), re.M))
    assert used - declared - sys.stdlib_module_names == {"armax_lqg"}


def write_user_package(folder, message, definition, needs):
    (folder / "msg").mkdir(parents=True)
    (folder / f"msg/{message}.msg").write_text(definition)
    more = f"<depend>{needs}</depend><member_of_group>rosidl_interface_packages</member_of_group>"
    (folder / "package.xml").write_text(PACKAGE_XML.format(name=folder.name, more=more))
    (folder / "CMakeLists.txt").write_text(
        USER_CMAKE.format(needs=needs, message=message).replace("user_msgs", folder.name)
    )


def test_colcon_tests_it(tmp_path):
    built = pytest.importorskip("ament_index_python.packages").get_package_share_path("armax_lqg").parents[3]
    places = ["--base-paths", ROOT, "--build-base", built / "build", "--install-base", built / "install"]
    report = ["--return-code-on-test-failure", "--event-handlers", "console_direct+"]
    assert "5 passed" in run("colcon", "test", *places, *report, cwd=tmp_path)


def test_colcon_builds_it_in_another_workspace(ros, tmp_path):
    from ament_index_python.packages import get_package_prefix
    from harness import LOCKSTEP, Node, write_parameters

    # ROS as it is before this checkout's own install is sourced.
    ours = Path(get_package_prefix("armax_lqg"))
    env = {
        name: ":".join(p for p in value.split(":") if str(ours.parent) not in p) for name, value in os.environ.items()
    }
    workspace, sourced = tmp_path / "workspace", ["bash", "-c", 'source install/local_setup.bash && exec "$@"', "-"]
    run("git", "clone", ROOT.as_uri(), workspace / "src/armax_lqg")
    write_user_package(workspace / "src/uses_ours", "Both", "armax_lqg/Model model\n", "armax_lqg")
    write_user_package(workspace / "src/robot_msgs", "Wheel", "geometry_msgs/Vector3 speed\n", "geometry_msgs")
    # What this workspace's messages change is left unoptimised, and the other dependencies are used again.
    (workspace / ".cargo").mkdir()
    (workspace / ".cargo/config.toml").write_text(
        "[profile.release.package]\narmax_lqg.opt-level = 0\nr2r.opt-level = 0\n"
    )
    if (compiled := ours.parents[1] / "build/armax_lqg/target/release").exists():
        shutil.copytree(compiled, workspace / "build/armax_lqg/target/release")

    here = {"cwd": workspace, "env": env}
    run("colcon", "build", **here)
    run(*sourced, "python3", "-c", "from uses_ours.msg import Both; assert Both().model.na == 0", **here)

    extra = ["--cmake-args", "-DARMAX_LQG_EXTRA_MESSAGES=robot_msgs"]
    run(
        "bash",
        "-c",
        'source install/robot_msgs/share/robot_msgs/package.bash && exec "$@"',
        "-",
        "colcon",
        "build",
        "--paths",
        "src/armax_lqg",
        "--base-paths",
        *extra,
        **here,
    )
    shutil.rmtree(workspace / "src")
    shutil.rmtree(workspace / "build")

    prefix = workspace / "install/armax_lqg"
    for file in ("launch/armax_lqg.launch.py", "config/armax_lqg.yaml", "worlds/wheel.sdf", "msg/Model.msg"):
        assert (prefix / "share/armax_lqg" / file).exists()
    assert_identifies(prefix / "bin/armax-lqg", tmp_path)
    file = write_parameters(
        tmp_path / "p.yaml", {**LOCKSTEP, "sensor.type": "robot_msgs/msg/Wheel", "sensor.field": "speed.y"}
    )
    program = [
        prefix / "lib/armax_lqg/armax_lqg_node",
        "--ros-args",
        "--params-file",
        file,
        "-r",
        f"__ns:={ros.namespace}",
    ]
    node = Node(ros, ros.run(*sourced, *program, **here), f"{ros.namespace}/armax_lqg")
    sender = (
        "import rclpy; from robot_msgs.msg import Wheel; rclpy.init(); node = rclpy.create_node('sender')\n"
        f"wheel = Wheel(); wheel.speed.y = 2.5; out = node.create_publisher(Wheel, '{node.name}/sensor', 1)\n"
        "node.create_timer(0.05, lambda: out.publish(wheel)); rclpy.spin(node)"
    )
    ros.run(*sourced, "python3", "-c", sender, **here)
    from armax_lqg.msg import StateEstimate

    # Beside the wheels, control_msgs was in this checkout's install, and so is absent here.
    if (ours.parent / "control_msgs").exists():
        node.wait_for_log("the action ~/follow_joint_trajectory is off")
    assert node.latest(StateEstimate, "state_estimate", None).measurement[0] == 2.5
