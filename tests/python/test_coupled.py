"""Plants with several outputs, through `pipe` and `identify`."""

import json
import shutil

import numpy as np
import pytest
import yaml
from coupled import PLANTS, Pipe, known_model_law, parameters, run
from plants import identify, write_table


@pytest.fixture
def program():
    return shutil.which("armax-lqg") or pytest.skip("armax-lqg is not on PATH")


@pytest.mark.parametrize("stepping", [False, True], ids=["regulation", "steps"])
@pytest.mark.parametrize("name", PLANTS)
def test_the_cost_is_near_the_known_model_optimum(program, name, stepping):
    plant, ratios = PLANTS[name], []
    for seed in range(101, 106):
        with Pipe(program, {**parameters(plant, seed), "lqg.input_weight": plant.input_weight}) as law:
            ratios.append(run(plant, law, seed, stepping)[0] / run(plant, known_model_law(plant), seed, stepping)[0])
            assert law.states == ["engaged"] * 2
    print(f"| {name} | {'steps' if stepping else 'regulation'} | {np.median(ratios):.3f} | {max(ratios):.3f} |")
    assert np.median(ratios) < 1.05
    assert max(ratios) < 1.2


@pytest.mark.parametrize("name", PLANTS)
def test_limits_and_bounds_are_enough(program, name):
    plant = PLANTS[name]
    with Pipe(program, parameters(plant, 1)) as law:
        rows = run(plant, law, 1, stepping=True)[1]
        assert law.states == ["engaged"] * 2
    settled = rows[3000:].reshape(-1, plant.dwell, 6)[:, -20:].mean(axis=1)
    assert np.abs(settled[:, :2] - settled[:, 2:4]).mean() < 0.1 * plant.step
    assert np.abs(rows[:, :2]).max() < plant.bound


def joint_model(cli, file, *options, inputs=("u1", "u2"), outputs=("y1", "y2"), **how):
    signals = [
        word for flag, names in (("--input", inputs), ("--output", outputs)) for name in names for word in (flag, name)
    ]
    return cli("identify", file, *signals, *options, **how)


@pytest.fixture
def tanks(tmp_path):
    plant, rng, x, rows = PLANTS["tanks, minimum phase"], np.random.default_rng(0), np.zeros(4), []
    for k, u in enumerate(np.repeat(rng.uniform(-1, 1, (300, 2)), 12, axis=0)):
        rows.append([3 * k, *u, *(plant.c @ x + 0.002 * rng.standard_normal(2))])
        x = plant.a @ x + plant.b @ u
    return write_table(tmp_path / "tanks.csv", rows, "t,u1,u2,y1,y2")


def test_identify_finds_every_gain(cli, tanks, tmp_path):
    plant, report = PLANTS["tanks, minimum phase"], tmp_path / "report.html"
    result = json.loads(joint_model(cli, tanks, "--time", "t", "--json", "--report", report).stdout)
    np.testing.assert_allclose(result["dc_gain"], plant.c @ np.linalg.solve(np.eye(4) - plant.a, plant.b), rtol=0.03)
    assert [(row["output"], row["inputs"][:2]) for row in result["outputs"]] == [
        ("y1", ["u1", "u2"]),
        ("y2", ["u2", "u1"]),
    ]
    assert all(f"<h2>{name}: Dynamics" in report.read_text() for name in ("y1", "y2"))


def test_a_saved_joint_model_is_compared_with_and_controls_at_once(cli, program, tanks, tmp_path):
    model, saved = tmp_path / "model.yaml", tmp_path / "parameters.yaml"
    joint_model(cli, tanks, "--time", "t", "--save-model", model, "--save-params", saved)
    assert yaml.safe_load(model.read_text())["version"] == 2
    assert "joints y1, y2" in cli("check", model).stdout
    cli("check", saved)
    joint_model(cli, tanks, "--time", "t", "--expect", model)
    assert (
        "drift: y1: " in joint_model(cli, tanks, "--time", "t", "--expect", model, inputs=("u2", "u1"), status=1).stderr
    )
    assert "several outputs" in cli("simulate", model, status=2).stderr

    plant = PLANTS["tanks, minimum phase"]
    with Pipe(
        program, {**parameters(plant, 1), "rate_hz": 1 / 3, "joints": "[y1, y2]", "model.load_path": model}
    ) as law:
        rows = run(plant, law, 1, stepping=True, learning=50)[1]
        assert law.states == ["engaged"] * 2
    assert np.abs(rows[:50, :2]).max() < 0.1
    assert np.abs(rows[-50:, :2] - rows[-50:, 2:4]).mean() < 0.03


@pytest.mark.parametrize(
    ("options", "outputs", "words"),
    [([], ("y1", "y1"), "twice"), ([], ("y1", "u1"), "twice"), (["--trace", "/dev/null"], ("y1", "y2"), "one output")],
)
def test_mistakes_are_named(cli, tanks, options, outputs, words):
    assert words in joint_model(cli, tanks, *options, outputs=outputs, status=2).stderr


def test_the_joint_model_of_two_heaters_predicts_as_well_as_separate_ones(cli, data):
    file = data / "records/tclab_mimo/data.txt"
    joint = json.loads(joint_model(cli, file, "--json", inputs=("2", "3"), outputs=("4", "5")).stdout)["one_step_rmse"]
    for rmse, own, output in zip(joint, "23", "45", strict=True):
        apart = [identify(cli, file, u=inputs, y=output)["one_step_rmse"] for inputs in (own, ["2", "3"])]
        print(f"| {output} | {rmse:.4f} | {apart[0]:.4f} | {apart[1]:.4f} |")
        assert rmse <= min(apart) * (1 + 1e-6)
