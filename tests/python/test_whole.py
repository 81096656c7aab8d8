"""The fit of a whole recording: steps, blows, flaws and loops, and what is said of them."""

import numpy as np
import pytest
import yaml
from plants import Plant, identify, record, write_table
from scipy.signal import cont2discrete, lfilter


def response(result, length):
    return lfilter([0] * result["orders"]["delay"] + result["b"][0], [1, *result["a"]], np.ones(length))


def step_log(seed):
    """Rows of u and y for one step on a random plant, and its true response."""
    rng = np.random.default_rng(seed)
    length, rest, size = rng.integers(150, 600), rng.integers(5, 41), 10 ** rng.uniform(0, 2.4)
    lag, gain, damping = length / rng.uniform(6, 30), 10 ** rng.uniform(-1, 2), rng.uniform(0.15, 1.5)
    b, a, _ = cont2discrete(([gain], [[lag, 1], [lag**2 / 4, damping * lag, 1]][seed % 2]), 1)
    b, u = [0] * rng.integers(0, 6) + list(b[0]), np.repeat([0, size], [rest, length])
    y, count = lfilter(b, a, u) + gain * size * rng.uniform(-2, 2), gain * size / rng.uniform(15, 100)
    sensors = [
        y + gain * size * rng.uniform(0.002, 0.03) * rng.standard_normal(len(y)),
        np.round(y / count) * count,
        np.diff(np.floor(np.cumsum([0, *y]) / count)) * count,
    ]
    return np.column_stack([u + rng.uniform(-50, 50), sensors[seed % 3]]), lfilter(b, a, np.ones(length)), gain


def test_single_steps_are_right_or_warned_of(cli, tmp_path):
    right = 0
    for seed in range(60):
        rows, truth, gain = step_log(seed)
        result = identify(cli, write_table(tmp_path / "step.csv", rows))
        good = result["determined"] and np.abs(response(result, len(truth)) - truth).max() < 0.06 * gain
        assert good or result["warnings"], seed
        right += good
    print(f"{right} of 60 step responses are right")
    assert right >= 57


def test_a_step_with_a_spike_a_gap_and_no_end(cli, tmp_path):
    rows, _, gain = step_log(0)
    rows = np.column_stack([np.arange(len(rows)) / 100, rows])
    rows[120, 2] = 1e6
    file = write_table(tmp_path / "step.csv", np.delete(rows, range(45, 70), axis=0), "t,u,y")
    assert identify(cli, file, "--time", "t")["dc_gain"] == [pytest.approx(gain, rel=0.02)]
    start = np.argmax(rows[:, 1] != rows[0, 1])
    assert identify(cli, write_table(file, rows[: start + 15, 1:]))["warnings"]


def test_a_blow_gives_the_resonances_and_no_false_delay(cli, tmp_path):
    u, rng = np.zeros(2000), np.random.default_rng(0)
    u[30:33] = [0.5, 1, 0.5]
    modes = [cont2discrete(([w * w], [1, 2 * 0.02 * w, w * w]), 1e-3) for w in 2 * np.pi * np.array([19, 71])]
    y = sum(lfilter(b[0], a, u) for b, a, _ in modes) + 0.002 * rng.standard_normal(len(u))
    file = write_table(tmp_path / "blow.csv", np.column_stack([u, y]))
    result = identify(cli, file, "--rate", "1000")
    assert sorted(mode["frequency"] for mode in result["resonances"]) == pytest.approx([19, 71], rel=0.01)
    assert result["orders"]["delay"] <= 3
    for method in ("hybrid", "recursive"):
        wrong = identify(cli, file, "--orders", "4,4,4", "--delay", "211", "--method", method)
        assert not wrong["determined"] or "contradict the delay" in wrong["warnings"][0]


@pytest.mark.parametrize(("flaw", "size"), [("dead_zone", 0.2), ("rate_limit", 5)])
def test_flaws_are_found_and_lead_the_summary(cli, tmp_path, flaw, size):
    rng, acting = np.random.default_rng(0), [0.0]
    u = np.repeat([0, *rng.uniform(-1, 1, 40)], 50)
    for command in u:
        slewed = np.clip(command, acting[-1] - size / 100, acting[-1] + size / 100)
        acting.append(slewed if flaw == "rate_limit" else command - np.clip(command, -size, size))
    y = lfilter([0.3], [1, -0.9], acting[:-1]) + 0.01 * rng.standard_normal(len(u))
    file, model = write_table(tmp_path / "run.csv", np.column_stack([u, y])), tmp_path / "model.yaml"
    result = identify(cli, file, "--rate", "100", "--save-model", model)
    assert [result[flaw], *result["dc_gain"]] == pytest.approx([size, 3], rel=0.03)
    assert result["free_run_fit"] > 98
    text = cli("identify", file, "--input", "u", "--output", "y", "--rate", "100", "--expect", model).stdout
    places = [text.index(label) for label in ("gain", "time constant", "delay", flaw.replace("_", " "), "coeff")]
    assert places == sorted(places)


@pytest.mark.parametrize("dither", [0, 0.02, 0.2, 1])
@pytest.mark.parametrize("law", [lambda y, _: -0.2 * y, lambda y, last: 0.3 * last - 0.4 * y, lambda y, _: -np.sign(y)])
def test_feedback_is_not_taken_for_an_answer_in_the_same_row(cli, tmp_path, law, dither):
    plant, rows = Plant(), [(0.0, 0.0)]
    for push in dither * np.random.default_rng(1).standard_normal(2000):
        y = plant.step(rows[-1][0])
        rows.append((law(y, rows[-1][1]) + push, y))
    assert not identify(cli, write_table(tmp_path / "loop.csv", rows), "--orders", "2,2,2")["same_row"]


def test_a_white_input_in_ys_own_row(cli, tmp_path):
    rows = record()
    file = write_table(tmp_path / "run.csv", np.column_stack([rows[:-1, 0], rows[1:, 1]]))
    found, told = (identify(cli, file, "--orders", "2,2,2", *more) for more in ([], ["--same-row", "--delay", "1"]))
    assert found == told
    assert found["b"][0] == pytest.approx([1, 0.5], abs=0.1)


def test_a_poor_free_run_is_warned_of(cli, tmp_path):
    result = identify(cli, write_table(tmp_path / "run.csv", record(noise=6)), "--orders", "2,2,2")
    assert result["determined"]
    assert "free run is poor" in result["warnings"][-1]


def test_the_recursive_result_is_the_end_of_the_trace(cli, tmp_path):
    file, trace = write_table(tmp_path / "run.csv", record()), tmp_path / "trace.csv"
    results, traces = [], []
    for method in ("hybrid", "recursive"):
        results.append(identify(cli, file, "--orders", "2,2,2", "--method", method, "--trace", trace))
        traces.append(trace.read_text())
    assert (traces[0], [result["fitted_whole"] for result in results]) == (traces[1], [True, False])
    assert results[1]["c"][-1] == float(traces[1].split(",")[-1]) != results[0]["c"][-1]


def test_limits_and_bounds_are_proposed(cli, tmp_path):
    u, params = np.repeat([1500, 1900, 1100, 1500], 100), tmp_path / "params.yaml"
    y = lfilter([0, 0.01], [1, -0.9], u - 1500) + 0.1 * np.random.default_rng(0).standard_normal(len(u))
    y[350] = 1e4
    file = write_table(tmp_path / "run.csv", np.column_stack([u, y]))
    identify(cli, file, "--rate", "50", "--save-params", params)
    (node,) = yaml.safe_load(params.read_text()).values()
    saved = node["ros__parameters"]
    assert [saved[name] for name in ("tuning", "mode", "command.min", "command.safe", "command.max")] == [
        "auto",
        "observe",
        1100,
        1500,
        1900,
    ]
    assert [saved["watchdog.min"], saved["watchdog.max"]] == pytest.approx([-60, 60], abs=1)
    cli("pipe", "--params", params, "-p", "mode:=control", stdin=b"0 0\n")


def test_a_long_log_that_starts_at_its_step(cli, tmp_path):
    u = np.full(3000, 5.0)
    y = lfilter([0, 0.006], [1, -0.997], u - 1) + 0.02 * np.random.default_rng(0).standard_normal(len(u))
    result = identify(cli, write_table(tmp_path / "run.csv", np.column_stack([u, y])), "--input-before", "1")
    assert result["dc_gain"] + result["time_constants"] == pytest.approx([2, 333], rel=0.01)


def test_friction_on_a_speed_and_a_drive_that_saturates(cli, tmp_path):
    rng, speeds = np.random.default_rng(0), [0.0]
    u, noise = np.repeat(rng.uniform(-3, 3, 50), 60), 0.01 * rng.standard_normal(3000)
    for command in u[:-1]:
        free = 0.95 * speeds[-1] + 0.1 * command
        speeds.append(free - np.clip(free, -0.06, 0.06))
    result = identify(cli, write_table(tmp_path / "run.csv", np.column_stack([u, speeds + noise])))
    assert [result["friction"], *result["dc_gain"]] == pytest.approx([0.6, 2], rel=0.05)
    y = lfilter([0, 0.1], [1, -0.95], np.clip(u, -1.5, 1.5)) + noise
    result = identify(cli, write_table(tmp_path / "run.csv", np.column_stack([u, y])))
    assert any("looks nonlinear" in warning for warning in result["warnings"])
