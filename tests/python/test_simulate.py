"""`armax-lqg simulate`."""

import json

import pytest
from plants import PLANTS, identify, read_trace, record, write_table

TUNED = [
    "-p",
    "lqg.input_weight:=0.1",
    "-p",
    "excitation.amplitude:=1",
    "-p",
    "command.min:=-50",
    "-p",
    "command.max:=50",
]


def simulate(cli, plant, *options):
    return json.loads(cli("simulate", plant, "--json", *options).stdout)


@pytest.mark.parametrize("name", ["astrom", "pendulum"])
def test_a_plant_written_by_hand_is_controlled_near_its_optimum(cli, tmp_path, name):
    plant = tmp_path / "plant.yaml"
    plant.write_text(json.dumps(PLANTS[name]))
    result = simulate(cli, plant, *TUNED)
    assert result["optimal_cost"] == pytest.approx(PLANTS[name]["optimal_cost"], rel=0.06)
    assert (result["state"], result["cost_ratio"]) == ("engaged", pytest.approx(1.03, abs=0.03))
    stepped = simulate(cli, plant, *TUNED, "--reference", "20", "--load", "-2")
    assert stepped["optimal_cost"] == pytest.approx(result["optimal_cost"], rel=1e-6)
    assert stepped["cost_ratio"] < 1.1


def test_weights_can_be_tried_on_an_identified_model(cli, tmp_path):
    model, parameters, trace = (tmp_path / name for name in ("model.yaml", "params.yaml", "trace.csv"))
    identify(
        cli,
        write_table(tmp_path / "run.csv", record()),
        "--rate",
        "50",
        "--save-model",
        model,
        "--save-params",
        parameters,
    )
    soft, stiff = (simulate(cli, model, "-p", f"lqg.max_error:={error}", "--reference", "5") for error in (100, 1))
    assert stiff["rms_error"] < soft["rms_error"]
    assert stiff["rms_effort"] > soft["rms_effort"]
    assert simulate(cli, model, "--params", parameters, "--trace", trace, "--steps", "100")["engaged_at"] == 0
    assert read_trace(trace)["time"][-1] == pytest.approx(1.98)


def test_a_loop_that_is_lost_is_reported(cli, tmp_path):
    plant = tmp_path / "plant.yaml"
    plant.write_text("a: [-1.5]\nb: [1]\n")
    assert "the plant ran away" in cli("simulate", plant, "--report", tmp_path / "report.html").stderr


def test_automatic_tuning_says_what_it_found(cli, tmp_path):
    plant, report, trace = (tmp_path / name for name in ("plant.yaml", "report.html", "trace.csv"))
    plant.write_text(
        "a: [-1.95, 0.95]\nb: [3e-5, 3e-5]\nc: [-1.94, 0.9405]\ndelay: 3\nnoise_variance: 1e-9\n"
        "sample_time: 0.005\nfriction: 4\n"
    )
    rules = ["tuning:=auto", "command.min:=-20", "command.max:=20", "watchdog.min:=-2", "watchdog.max:=2"]
    # Friction is told from a dead zone, and measured, only by pushes of several times its size.
    rules += ["excitation.amplitude:=12", "excitation.persistent:=false", "excitation.excursion:=0.32"]
    options = [word for rule in rules for word in ("-p", rule)]
    result = simulate(cli, plant, *options, "--reference", "0.5", "--report", report, "--trace", trace)
    found = result["findings"]
    assert result["cost_ratio"] is None
    assert (result["state"], result["rms_error"]) == ("engaged", pytest.approx(0, abs=0.005))
    others = [simulate(cli, plant, *options, "--reference", "0.5", "--seed", seed)["findings"] for seed in range(1, 5)]
    frictions = sorted(float(each["friction"]) for each in [found, *others])
    assert (frictions[2], found["delay"]) == (pytest.approx(4, rel=0.25), "0.015 s")
    assert all(found[key] in report.read_text() for key in ("delay", "bandwidth", "gain_margin", "phase_margin"))
    assert len(read_trace(trace)["y"]) == 10_000
