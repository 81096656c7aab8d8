"""The recordings in the data folder's `faults`. Most are of one plant: gain 2, 0.1 s, delay 1, at 100 Hz."""

import json
import shlex
import subprocess

import pytest

TABLE = "--input u --output y --time t"
JOINT = "--input /cmd:data --output /joint_states:velocity[wheel]"
CONTROLLER = "/jtc/controller_state"


@pytest.fixture
def fault(cli, data):
    def run(name, options, *more):
        return json.loads(cli("identify", file(data, name), *options.split(), "--json", *more).stdout)

    return run


def file(data, name):
    return next((data / "faults").glob(f"{name}*"))


@pytest.mark.parametrize(
    ("name", "options", "note"),
    [
        ("base", TABLE, None),
        ("03", JOINT, "a simulator ran at 0.40 of real time"),
        ("04", "--input /cmd:data --output /dynamic_joint_states:interface_values[wheel].values[velocity]", None),
        (
            "05b",
            f"--input {CONTROLLER}:reference.positions[wheel] --output {CONTROLLER}:feedback.positions[wheel]",
            None,
        ),
        ("06", "--input /Drive/Volts --output /Drive/Vel --time Timestamp", None),
        ("08a", JOINT, "200 messages have the time 0"),
        ("08b", "--input 7 --output 6 --time 1", None),
        ("09a", "--input CH1 --output CH2 --rate 100", None),
        ("10a", "--input u --output y --rate 100", None),
        ("10b", "--input 2 --output 3 --time 1", None),
        ("10c", "--input /cmd.data --output /speed.data --time timestamp", None),
        ("10d", TABLE, None),
        ("11", "--input field.command --output field.process_value --time %time", None),
    ],
)
def test_every_form_gives_the_same_plant(fault, name, options, note):
    result = fault(name, options)
    assert result["dc_gain"] + result["time_constants"] == pytest.approx([2, 0.1], rel=0.01)
    assert (result["sample_time"], result["delay_time"], result["samples"]) == (0.01, 0.01, 1500)
    assert [note in warning for warning in result["warnings"]] == [True] * bool(note)


@pytest.mark.parametrize(("name", "more"), [("01a", ""), ("01b", ""), ("01c", ""), ("01d", "--input-before 0")])
def test_a_single_step(fault, name, more):
    result = fault(name, TABLE, *more.split())
    assert result["dc_gain"] + result["time_constants"] == pytest.approx([2.8, 0.23], rel=0.02)
    assert (result["orders"]["delay"], result["determined"], result["warnings"]) == (1, True, [])


def test_a_log_that_starts_at_its_step_is_told_the_cure(fault):
    result = fault("01d", TABLE)
    assert not result["determined"]
    assert "--input-before 0" in result["warnings"][0]


@pytest.mark.parametrize("name", ["02a", "02b"])
def test_y_that_answers_in_its_inputs_own_row(fault, name):
    result = fault(name, TABLE)
    assert (result["dc_gain"], result["same_row"]) == ([pytest.approx(2, rel=0.01)], True)
    assert "own row" in result["warnings"][0]
    assert not fault(name, TABLE, "--delay", "1")["same_row"]


def test_the_free_run_starts_from_the_state_that_fits(fault):
    assert fault("07", TABLE)["free_run_fit"] > 98


def test_notes_beside_the_first_rows_cost_none_of_them(fault):
    assert fault("09b", "--output 5 --time 4")["samples"] == 1500


@pytest.mark.parametrize(("name", "output"), [("12", "/y:data"), ("13", "/y:speed")])
def test_bags_out_of_order_or_with_their_own_header(fault, name, output):
    assert fault(name, f"--input /u:data --output {output}")["dc_gain"] == [pytest.approx(10, rel=0.01)]


@pytest.mark.parametrize("name", ["03", "04", "05b", "13"])
def test_the_first_pair_that_is_offered_can_be_pasted(cli, data, name):
    command = shlex.split(cli("identify", file(data, name)).stdout.splitlines()[0])
    gain = json.loads(cli(*command[1:], "--json").stdout)["dc_gain"]
    assert gain == [pytest.approx(10 if name == "13" else 2, rel=0.01)]


def test_a_turn_is_paired_with_its_rate_and_not_with_a_quaternion(cli, data):
    turn = [line for line in cli("identify", data / "bags/tb3_real_db3_v5").stdout.splitlines() if ":angular.z" in line]
    assert len(turn) == 1
    assert turn[0].endswith("/odom:twist.twist.angular.z")


TIMED = "--time time"


def test_a_joint_that_follows_a_smooth_path(fault):
    result = fault("21", f"--input current --output velocity {TIMED}")
    assert [*result["dc_gain"], *result["time_constants"], result["friction"]] == pytest.approx([0.5, 0.5, 1.3], 0.02)
    assert (result["determined"], result["resonances"], result["warnings"]) == (True, [], [])


def test_one_sine_states_nothing_and_says_what_to_record(fault):
    result = fault("22", f"--input u --output y {TIMED}")
    assert [result[key] for key in ("determined", "dc_gain", "resonances", "pid")] == [False, [None], [], None]
    assert "step the input up and down" in result["why_no_pid"]


def test_a_model_of_one_sine_is_saved_as_a_guess_that_no_node_engages_on(fault, cli, tmp_path):
    fault("22", f"--input u --output y {TIMED}", "--save-model", model := tmp_path / "model.yaml")
    given = ["mode:=control", "rate_hz:=200", "command.min:=-1", "command.max:=1", f"model.load_path:={model}"]
    answer = cli("pipe", *(word for pair in given for word in ("-p", pair)), stdin=b"0 0\n" * 5).stdout
    assert answer.split()[-1] == "warming_up"


def test_messages_that_came_in_bursts_go_by_their_stamps(fault):
    signals = "--input /command:point.x --output /position:point.x"
    result = fault("23", signals)
    assert (result["sample_time"], result["resonances"][0]["frequency"]) == (0.01, pytest.approx(0.35, rel=0.01))
    assert fault("23", signals, "--time", "receive")["sample_time"] < 0.005


def test_four_runs_give_sysids_terms(fault):
    result = fault("24", f"--input volts --output velocity {TIMED}")
    found = [*result["dc_gain"], *result["time_constants"], *(result["pid"][term] for term in ("ks", "kv", "ka"))]
    assert found == pytest.approx([9.09, 0.145, 0.7, 0.11, 0.016], rel=0.01)


def test_a_heater_that_drifts(fault):
    result = fault("25", "--input power --output temperature")
    assert (result["determined"], result["dc_gain"]) == (True, [pytest.approx(0.6, rel=0.03)])
    assert result["offset"] / (1 + sum(result["a"])) == pytest.approx(29, abs=3)


def test_an_integrator_has_a_slope_and_no_gain(fault):
    result = fault("26", f"--input volts --output position {TIMED}")
    assert (result["dc_gain"], result["slope"]) == ([None], pytest.approx(18, rel=0.02))


def test_an_encoders_beat_is_no_resonance(fault):
    result = fault("27", "--input pwm --output rpm --time time_ms --input-before 0")
    assert (result["resonances"], result["time_constants"]) == ([], [pytest.approx(0.23, rel=0.02)])
    assert 2.6 <= round(result["dc_gain"][0], 1) <= 2.8
    assert not any("unstable" in warning for warning in result["warnings"])


def test_two_robots_are_not_merged(cli, data):
    assert "left.y, right.y" in cli("identify", file(data, "28"), "--input", "u", "--output", "y", status=2).stderr


@pytest.mark.parametrize(
    ("name", "options", "gain"),
    [
        ("28", "--input left.u --output left.y", 5),
        ("29", "--input u --output y --rate 100", 2),
        ("30a", "--input run.volts --output run.speed", 2),
        ("30b", "--input run.u --output run.y", 2),
        ("30c", "--input data(2,:) --output data(3,:)", 2),
        ("30d", "--input u --output y --time ty --input-time tu", 2),
        ("31a", f"--input volts --output speed {TIMED}", 2),
        ("31b", f"--input volts --output speed {TIMED}", 2),
        ("32a", "--input u --output y", 2),
    ],
)
def test_further_forms_are_read(fault, name, options, gain):
    assert fault(name, options)["dc_gain"] == [pytest.approx(gain, rel=0.01)]


def test_camera_frames_beside_the_signals_are_not_unpacked(program, data):
    command = shlex.join([program, "identify", str(file(data, "30e")), "--input", "u", "--output", "y", "--json"])
    done = subprocess.run(["sh", "-c", f"ulimit -v 250000; exec {command}"], capture_output=True, check=True)
    assert json.loads(done.stdout)["dc_gain"] == [pytest.approx(5, rel=0.01)]


def test_json_lists_its_columns(cli, data):
    assert "d[:,2]" in cli("signals", file(data, "32b")).stdout
