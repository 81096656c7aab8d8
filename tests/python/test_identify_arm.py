"""`identify --urdf`, on a simulated arm and on a real one."""

import json

import numpy as np
import pytest
from mishaps import drive, has_arrived, step
from two_link import NAMES, WEIGHED, TwoLink

SIGNALS = [
    "--joints",
    "shoulder,elbow",
    "--time",
    "t",
    "--input",
    "a",
    "--input",
    "b",
    "--output",
    "p",
    "--output",
    "q",
]
UR = ["shoulder_pan", "shoulder_lift", "elbow", "wrist_1", "wrist_2", "wrist_3"]


def loaded():
    arm = TwoLink()
    arm.payload, arm.friction = 0.7, np.array([2.0, 0.5])
    return arm


def write_log(folder, sizes=(1.0, 1.2)):
    """The arm under a PD law, with a wild row, and a gap in the middle."""
    arm, rows = loaded(), []
    for now in np.arange(5000) * arm.period:
        goal = np.multiply(sizes, np.sin(np.multiply([1.1, 1.7], now)) * np.sin(np.multiply([2.3, 0.9], now)))
        torques = [300, 100] * (goal - arm.angles) - [30, 8] * arm.speeds
        rows.append([now, *torques, *arm.angles])
        arm.step(torques)
    rows[1234][3:] = [0, 0]
    np.savetxt(folder / "log.csv", rows[:2000] + rows[2300:], delimiter=",", header="t,a,b,p,q", comments="")
    (folder / "arm.urdf").write_text(WEIGHED)
    return ["identify", folder / "log.csv", "--urdf", folder / "arm.urdf"]


def test_it_finds_the_drives_and_the_load_and_the_loop_starts_from_them(cli, program, tmp_path):
    model, page = tmp_path / "model.yaml", tmp_path / "report.html"
    found = json.loads(cli(*write_log(tmp_path), *SIGNALS, "--json", "--save-model", model, "--report", page).stdout)
    shoulder, elbow = found["arm"]["joints"]
    # At the very end of a link that is a point mass, a payload cannot be told from that mass.
    assert found["arm"]["payload_mass"] + elbow["link_scale"] == pytest.approx(1.7, rel=0.03)
    for joint, truth in [(shoulder, [0.3, 1.5, 2.0]), (elbow, [0.1, 0.5, 0.5])]:
        assert [joint[key] for key in ("rotor_inertia", "viscous_friction", "dry_friction")] == pytest.approx(
            truth, rel=0.2
        )
        assert joint["torque_fit"] > 90
    assert page.read_text().count("<svg") == 2

    given = {"mode": "control", "tuning": "auto", "rate_hz": 250, "joints": NAMES[::-1], "model.load_path": model}
    assert (
        "the model is an arm's"
        in cli(
            "pipe",
            *[f"-p{k}:={v}" for k, v in given.items()],
            "-pdescription.topic:=''",
            "-pcommand.min:=-1",
            "-pcommand.max:=1",
            status=2,
        ).stderr
    )
    given |= {"joints": NAMES, "robot_description": json.dumps(WEIGHED)}
    assert has_arrived(drive(program, loaded(), given, 14, step(11, [0, 0], [1.0, 0.5])))


def test_what_a_log_cannot_show_is_named(cli, tmp_path):
    arguments = write_log(tmp_path)
    rows = np.loadtxt(tmp_path / "log.csv", delimiter=",", skiprows=1)
    rows[:, 4] = 0
    np.savetxt(tmp_path / "log.csv", rows, delimiter=",", header="t,a,b,p,q", comments="")
    undetermined = json.loads(cli(*arguments, *SIGNALS, "--json").stdout)["arm"]["undetermined"]
    assert ("dry_friction of elbow" in undetermined, "dry_friction of shoulder" in undetermined) == (True, False)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("shoulder,elbow", "shoulder", "for each of the 1 --joints"),
        ("shoulder,elbow", "shoulder,elbo", "the nearest name is elbow"),
        ("--time", "--input-scale", "give a finite number"),
        ("q", "r", "r"),
    ],
)
def test_mistakes_are_explained(cli, tmp_path, old, new, words):
    assert words in cli(*write_log(tmp_path), *[new if word == old else word for word in SIGNALS], status=2).stderr


def test_a_still_arm_or_a_urdf_with_no_masses_is_refused(cli, tmp_path):
    arguments = write_log(tmp_path, (0, 0))
    assert "no joint moves" in cli(*arguments, *SIGNALS, status=2).stderr
    (tmp_path / "arm.urdf").write_text(WEIGHED.replace('<mass value="1"/>', ""))
    assert "link lower has no mass" in cli(*arguments, *SIGNALS, status=2).stderr


def test_a_real_ur10e_is_predicted_on_another_log(cli, data):
    folder, signals = (
        data / "records/ur10e",
        [f"--{kind}={first + j}" for kind, first in [("input", 14), ("output", 2)] for j in range(6)],
    )
    arm = ["--urdf", folder / "ur10e.urdf", "--joints", ",".join(f"{name}_joint" for name in UR)]
    arm += [
        "--input-scale",
        "14.87,13.26,11.13,10.62,11.03,11.47",
        "--validate",
        folder / "ur-20_01_17-ptp_10_points.csv",
    ]
    found = json.loads(
        cli("identify", folder / "ur-20_02_10-30sec_12harm.csv", "--time", 1, *signals, *arm, "--json").stdout
    )
    fits = [joint["torque_fit"] for joint in found["arm"]["joints"]]
    print(fits)
    assert (np.array(fits[:3]) >= [75, 88, 88]).all()
    assert all(value >= 0 for joint in found["arm"]["joints"] for key, value in joint.items() if key != "name")
