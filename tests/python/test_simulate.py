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
