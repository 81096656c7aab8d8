"""Several runs of one drive, as WPILib's SysId records them, and the gains that come of them."""

import json
import subprocess

import numpy as np
import pytest
import yaml
from plants import identify, write_table

PERIOD, TERMS = 0.01, {"ks": 0.5, "kv": 4.0, "ka": 0.6, "kg": 1.2}


def run(volts, seed=0, period=PERIOD):
    """An elevator from rest: rows of the time, the voltage, the position and the speed."""
    rows, position, speed, share = [], 0.0, 0.0, 1 - np.exp(-period * TERMS["kv"] / TERMS["ka"])
    for k, (u, noise) in enumerate(zip(volts, np.random.default_rng(seed).normal(0, 0.002, len(volts)), strict=True)):
        rows.append((k * period, u, position, speed + noise))
        free, friction = speed + share * ((u - TERMS["kg"]) / TERMS["kv"] - speed), share * TERMS["ks"] / TERMS["kv"]
        speed, before = free - np.clip(free, -friction, friction), speed
        position += period * (speed + before) / 2
    return np.array(rows)


RAMP, STEP = np.linspace(0, 5, 600), np.repeat([0, 6], [20, 200])
TESTS = {"slow-forward": RAMP, "slow-backward": -RAMP, "fast-forward": STEP, "fast-backward": -STEP}
RUNS = {name: run(TERMS["kg"] + volts, seed) for seed, (name, volts) in enumerate(TESTS.items())}
HEADER = "time,voltage,position,velocity"


def found(cli, *files, y="velocity", more=("--time", "time")):
    return json.loads(cli("identify", *files, "--input", "voltage", "--output", y, "--json", *more).stdout)


@pytest.mark.parametrize("y", ["velocity", "position"])
@pytest.mark.parametrize("form", ["restarting time", "files", "SysId"])
def test_four_tests_give_the_feed_forward_terms(cli, tmp_path, form, y):
    files = [write_table(tmp_path / f"{name}.csv", rows, HEADER) for name, rows in RUNS.items()]
    if form == "restarting time":
        files = [write_table(tmp_path / "all.csv", np.vstack(list(RUNS.values())), HEADER)]
    elif form == "SysId":
        turns = {name: (rows / [1, 1, 0.2, 0.2]).tolist() for name, rows in RUNS.items()}
        files = [tmp_path / "sysid.json"]
        files[0].write_text(json.dumps({"sysid": True, "test": "Elevator", "unitsPerRotation": 0.2} | turns))
    result = found(cli, *files, y=y)
    assert {term: result["pid"][term] for term in TERMS} == pytest.approx(TERMS, rel=0.04)
    assert result["warnings"][0].startswith("4 runs are taken as experiments on one")


def test_an_elevator_that_only_goes_up_keeps_its_gain(cli, tmp_path):
    rows = np.vstack([run(RAMP * 1.5), run(STEP, 1)])
    result = found(cli, write_table(tmp_path / "up.csv", rows[rows[:, 3] > -0.01], HEADER))
    assert (result["dc_gain"], result["integrators"]) == ([pytest.approx(0.25, rel=0.02)], 0)
    assert (result["pid"]["ks"], result["pid"]["kg"]) == (None, pytest.approx(1.7, rel=0.04))


def test_files_with_no_time_are_runs_too_and_those_at_other_rates_are_refused(cli, tmp_path):
    files = [write_table(tmp_path / f"{name}.csv", rows, HEADER) for name, rows in RUNS.items()]
    result = found(cli, *files, more=())
    assert (result["dc_gain"], result["pid"]) == ([pytest.approx(0.25, rel=0.02)], None)
    assert "--time or --rate" in result["why_no_pid"]
    write_table(files[1], run(RAMP, period=0.02), HEADER)
    assert "resample" in cli("identify", *files, "--input", "2", "--output", "4", "--time", "1", status=2).stderr


@pytest.mark.parametrize("names", [("left", "right"), (1, 2)])
def test_two_machines_in_one_wide_table_are_kept_apart(cli, tmp_path, names):
    pairs = [(name, row * [1, 1, gain, gain]) for row in run(STEP) for name, gain in zip(names, (1, 2), strict=True)]
    file = tmp_path / "two.csv"
    file.write_text(f"robot,{HEADER}\n" + "".join(f"{name},{','.join(map(str, row))}\n" for name, row in pairs))
    assert "take turns" in cli("identify", file, "--input", "voltage", "--output", "velocity", status=2).stderr
    assert identify(cli, file, u=f"{names[1]}:voltage", y=f"{names[1]}:velocity")["samples"] == len(STEP)


def test_the_pid_does_on_the_plant_what_is_predicted_and_its_yaml_has_the_same_gains(cli, tmp_path):
    files = [write_table(tmp_path / f"{name}.csv", rows, HEADER) for name, rows in RUNS.items()]
    pid = found(cli, *files, y="position")["pid"]
    position, speed, integral, slope, positions = 0.0, 0.0, 0.0, 0.0, [0.0]
    for _ in range(300):
        slope += (position - positions[-1] - slope) / (1 + pid["derivative_filter"] / PERIOD)
        positions.append(position)
        u = pid["kp"] * (0.002 - position) + integral - pid["kd"] * slope / PERIOD
        integral += pid["ki"] * PERIOD * (0.002 - position)
        for _ in range(10):
            speed += PERIOD / 10 * (u - TERMS["kv"] * speed) / TERMS["ka"]
            position += PERIOD / 10 * speed
    assert (positions[-1], max(positions) < 0.003) == (pytest.approx(0.002, rel=0.01), True)
    assert (pid["phase_margin"] > 25, pid["gain_margin"] > 1.7, pid["settling_time"] < 2) == (True, True, True)

    report, signals = tmp_path / "report.html", ["--input", "voltage", "--output", "position", "--time", "time"]
    text = cli("identify", *files, *signals, "--report", report).stdout
    gains = yaml.safe_load(text[text.index("pid_controller:") :])["pid_controller"]["ros__parameters"]["gains"]
    assert [gains["position"][key] for key in "pid"] == pytest.approx([pid["kp"], pid["ki"], pid["kd"]], rel=1e-3)
    assert {type(value) for value in gains["position"].values()} == {float}
    assert all(words in report.read_text() for words in ("Predicted step", "pid_controller:", "phase margin", "kV"))


def test_one_ramp_determines_nothing(cli, tmp_path):
    result = found(cli, write_table(tmp_path / "ramp.csv", run(TERMS["kg"] + RAMP), HEADER))
    assert (result["determined"], result["time_constants"], result["pid"]) == (False, [], None)


def test_runs_whose_sensor_has_other_zeros_give_no_false_model(cli, tmp_path):
    runs = [
        run(np.repeat([TERMS["kg"], volts], [20, 200])) + np.array([0, 0, 0, zero])
        for volts, zero in [(4, 0), (6, 1), (3, -1), (8, 2)]
    ]
    result = found(cli, write_table(tmp_path / "runs.csv", np.vstack(runs), HEADER))
    assert (result["determined"], result["pid"]) == (False, None)


def test_joined_files_may_repeat_their_header(cli, tmp_path):
    texts = [write_table(tmp_path / "run.csv", rows, HEADER).read_text() for rows in RUNS.values()]
    (tmp_path / "all.csv").write_text("".join(texts))
    assert found(cli, tmp_path / "all.csv")["dc_gain"] == [pytest.approx(0.25, rel=0.02)]


def test_a_sensor_that_is_slower_than_the_log_is_no_resonance(cli, tmp_path):
    rows = run(np.repeat(np.random.default_rng(0).uniform(3, 9, 30), 100))
    rows[:, 3] = np.repeat(rows[::5, 3], 5)
    result = found(cli, write_table(tmp_path / "held.csv", rows, HEADER))
    assert (result["resonances"], "once in 5 rows" in result["warnings"][0]) == ([], True)


def test_runs_whose_sensor_has_other_zeros_give_no_wrong_gain(program, tmp_path):
    time, files = np.arange(600) * PERIOD, []
    for seed, (size, zero) in enumerate(zip([1, 2, -1, 3], [0, 1, -1, 2], strict=True)):
        u = size * (time > 0.5)
        y = zero + 2 * u * (1 - np.exp(-(time - 0.5) / 0.5)) + np.random.default_rng(seed).normal(0, 0.01, 600)
        files.append(write_table(tmp_path / f"{seed}.csv", np.column_stack([time, u, y]), "time,u,y"))
    command = [program, "identify", *files, "--time", "time", "--input", "u", "--output", "y", "--json"]
    result = json.loads(subprocess.run(command, capture_output=True).stdout)
    assert not result["determined"] or result["dc_gain"][0] == pytest.approx(2, rel=0.05)
