"""What is taken from a URDF, and what is refused, by `check` and `pipe`."""

import json
import shutil

import numpy as np
import pytest
import yaml
from coupled import Pipe
from two_link import NAMES, SPEED, URDF, WEIGHED, TwoLink

CONTROL = {"mode": "control", "tuning": "auto", "rate_hz": 250.0, "joints": NAMES}
ELBOW = '<limit lower="-2.5" upper="2.5" effort="15" velocity="2.0"/>'


def written(folder, urdf=URDF, dump=json.dumps, **changes):
    file = folder / "robot.yaml"
    file.write_text(dump({"/**": {"ros__parameters": {**CONTROL, "robot_description": urdf, **changes}}}))
    return file


def interface(name, **ends):
    parameters = "".join(f'<param name="{end}">{value}</param>' for end, value in ends.items())
    joint = f'<joint name="elbow"><command_interface name="{name}">{parameters}</command_interface></joint>'
    return f'<ros2_control name="drives">{joint}</ros2_control></robot>'


@pytest.mark.parametrize(
    ("soft", "control", "bounds"),
    [
        ('soft_lower_limit="-1" soft_upper_limit="3"', {}, (-1, 2.5)),
        ('soft_lower_limit="-1" soft_upper_limit="2"', {"min": -1.5, "max": 0.5}, (-1, 0.5)),
        ('soft_lower_limit="0" soft_upper_limit="0"', {"max": 0.5}, (-2.5, 0.5)),
        ('k_velocity="10"', {"min": "-inf", "max": "${unexpanded}"}, (-2.5, 2.5)),
    ],
)
def test_the_tightest_bounds_apply(cli, tmp_path, soft, control, bounds):
    urdf = URDF.replace(ELBOW, f"{ELBOW}<safety_controller {soft}/>").replace(
        "</robot>", interface("position", **control)
    )
    for reference, refused in zip(np.add.outer(bounds, [-0.01, 0.01]).flat, [True, False, False, True], strict=True):
        said = cli("pipe", "--params", written(tmp_path, urdf), stdin=f"0 0 0 {reference}\n".encode()).stderr
        assert ("joint elbow: the reference" in said) == refused


@pytest.mark.parametrize(
    ("effort", "control", "limits"),
    [
        ("-15", {}, (-15, 15)),
        ("15", {"min": -4, "max": 99}, (-4, 15)),
        ("15", {"max": 10}, (-10, 10)),
        ("15", {"min": -3}, (-3, 3)),
        ("15", {"min": 10, "max": 10}, (-10, 10)),
    ],
)
def test_the_tightest_efforts_apply(cli, tmp_path, effort, control, limits):
    urdf = URDF.replace('effort="15"', f'effort="{effort}"').replace("</robot>", interface("effort", **control))
    file = written(tmp_path, urdf, **{"tuning": "manual", "baseline.kp": 1e4, "excitation.amplitude": 0})
    answers = cli("pipe", "--params", file, stdin=b"0 1 0 0\n0 -1 0 0\n").stdout.splitlines()
    assert tuple(float(line.split()[1]) for line in answers) == limits


@pytest.mark.parametrize(
    ("joint", "words"),
    [
        ("left_elbow", "joint left_elbow: it is not in the URDF: the nearest name is elbow."),
        ("elbwo", "the nearest name is elbow."),
        ("mount", "joint mount: it is a fixed joint"),
        ("thumb", "joint thumb: it is a mimic joint in the URDF, which follows finger"),
    ],
)
def test_a_joint_that_cannot_be_controlled_is_refused_as_what_it_is(cli, tmp_path, joint, words):
    file = written(tmp_path, joints=["shoulder", joint], command={"min": -1, "max": 1})
    assert words in cli("check", file, status=2).stderr


def test_limits_that_contradict_each_other_are_refused(cli, tmp_path):
    file = written(tmp_path, URDF.replace("</robot>", interface("position", min=3, max=4)))
    assert "joint elbow: its position limits in the URDF leave no room" in cli("check", file, status=2).stderr


@pytest.mark.parametrize(
    ("limits", "words"),
    [
        ('lower="-1,57" upper="2.5"', 'lower="-1,57" is no number'),
        ('lower="-2.5" upper="${pi/2}"', "run xacro first"),
        ('lower="2.5" upper="-2.5"', "lower is above upper"),
    ],
)
def test_faulty_limits_are_refused_for_a_joint_under_control(cli, tmp_path, limits, words):
    urdf = URDF.replace('lower="-2.5" upper="2.5"', limits)
    assert words in cli("check", written(tmp_path, urdf), status=2).stderr
    assert "is valid" in cli("check", written(tmp_path, urdf, joints=["shoulder"])).stdout


@pytest.mark.parametrize(
    "slip", ["<!-- ---- arm ---- -->", '<gazebo><sensor:camera my:name="eye"/></gazebo>', '<material name="R&D"/>']
)
def test_xml_that_ros_reads_is_read(cli, tmp_path, slip):
    assert "from -15.0 to 15.0" in cli("check", written(tmp_path, URDF.replace("</robot>", f"{slip}</robot>"))).stdout
    assert "XML that can be read" in cli("check", written(tmp_path, URDF.replace("</robot>", slip)), status=2).stderr


def test_ros2_control_may_drive_a_mimic_joint_itself(cli, tmp_path):
    urdf = URDF.replace("</robot>", '<ros2_control><joint name="thumb" mimic="false"/></ros2_control></robot>')
    assert "is valid" in cli("check", written(tmp_path, urdf, joints=["thumb"])).stdout


def test_a_quaternion_turns_a_joint_as_its_angles_do(cli, tmp_path):
    def first_commands(turn):
        urdf = WEIGHED.replace('<origin xyz="0 0 -0.4"/><limit', f'<origin xyz="0 0 -0.4" {turn}/><limit')
        file = written(tmp_path, urdf, **{"dynamics.driver_holds_weight": False})
        return [float(word) for word in cli("pipe", "--params", file, stdin=b"0 0 0 0\n").stdout.split()[:2]]

    assert first_commands('rpy="0 1 0"') == pytest.approx([0.4 * 9.81 * np.sin(1)] * 2, rel=0.01)
    assert first_commands(f'quat_xyzw="0 {np.sin(0.5)} 0 {np.cos(0.5)}"') == pytest.approx(
        first_commands('rpy="0 1 0"')
    )


def test_a_warning_about_bounds_names_its_joint(cli, tmp_path):
    file = written(tmp_path, URDF.replace('"elbow" type="revolute"', '"elbow" type="continuous"'))
    assert "warning: joint elbow: watchdog.min and watchdog.max are not set" in cli("check", file).stderr


def test_hold_needs_a_driver_that_takes_positions(cli, tmp_path):
    assert "command.interface: position" in cli("check", written(tmp_path, **{"command.safe": "hold"}), status=2).stderr


# What YAML, and our own checks of it, would take for structure.
LONG = URDF.replace("</robot>", '<!-- [0,5; {it\'s} * a: “b” # "c" \\ -->' * 3500 + "</robot>")
FORMS = {
    "json": json.dumps,
    "folded": yaml.safe_dump,
    "one line": lambda value: yaml.safe_dump(value, width=10**9, default_style='"'),
    "single quotes": lambda value: yaml.safe_dump(value, width=10**9, default_style="'", allow_unicode=True),
    "block": lambda value: yaml.safe_dump(value, default_style="|", allow_unicode=True).replace(": !!float |-", ":"),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_long_urdf_is_taken_however_it_is_quoted(cli, tmp_path, form):
    assert len(LONG) > 133_000
    assert "is valid" in cli("check", written(tmp_path, LONG, FORMS[form])).stdout


@pytest.mark.usefixtures("cli")
def test_a_step_keeps_the_speed_limit_and_one_bad_value_refuses_its_line():
    arm, torques, speeds = TwoLink(), None, []
    with Pipe(shutil.which("armax-lqg"), {**CONTROL, "robot_description": URDF}) as law:
        for references, ticks in [([0, 0], 1500), ([1.2, -1.2], 400), ([0.0, 45], 100)]:
            for _ in range(ticks):
                torques = law(arm.step(torques), references)
                speeds.append(np.abs(arm.speeds).max())
    assert 0.9 * SPEED < max(speeds[1500:]) < 1.05 * SPEED
    assert arm.angles == pytest.approx([1.2, -1.2], abs=1e-3)


@pytest.mark.parametrize("joints", [1, 2])
def test_a_position_driver_is_held_where_it_is_through_pipe(cli, joints):
    rules = ["mode:=control", "tuning:=auto", "command.interface:=position", f"joints:={NAMES if joints > 1 else []}"]
    rules += ["command.min:=0.5", "command.max:=3", "watchdog.min:=0.9", "watchdog.max:=2.1"]
    lines = "".join(f"{y} " * joints + "nan " * joints + "\n" for y in ["nan", *np.arange(2.0, 2.3, 0.004)])
    answers = cli("pipe", *(word for rule in rules for word in ("-p", rule)), stdin=lines.encode()).stdout.splitlines()
    commands = np.array([float(line.split()[0]) for line in answers])
    assert (np.isnan(commands[0]), commands[1]) == (True, pytest.approx(2.0, abs=0.05))
    assert (answers[-1].split()[-1], list(commands[-20:])) == ("fallback", pytest.approx([2.1] * 20, abs=0.01))
