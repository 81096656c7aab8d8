"""`armax-lqg identify` on tables: its answers, its files and its refusals."""

import json
import os
import pty
import shutil
import subprocess

import numpy as np
import pytest
import yaml
from plants import PLANTS, ROOT, Plant, identify, read_trace, record, theta, write_table

TRUTH = theta(PLANTS["astrom"])


@pytest.fixture
def table(tmp_path):
    return write_table(tmp_path / "run.csv", record(3000))


def test_the_paper_method_reproduces_the_reference_run(cli, tmp_path):
    file, trace = ROOT / "tests/data/algorithm1_reference.csv", tmp_path / "trace.csv"
    result = identify(cli, file, "--orders", "2,2,2", "--method", "paper", "--trace", trace)
    expected, found = read_trace(file), read_trace(trace)
    for name in ("a1", "a2", "b1", "b2", "c1", "c2"):
        assert found[name] == pytest.approx(expected[name], abs=1e-8, rel=0)
    assert result["samples"] == 2000


def test_the_result_has_the_promised_keys_and_is_repeatable(cli, table):
    result = identify(cli, table)
    assert (result["samples"], result["orders"]) == (3000, {"na": 2, "nb": 2, "nc": 2, "delay": 1})
    assert theta(result) == pytest.approx(TRUTH, abs=0.1)
    assert result["noise_variance"] == pytest.approx(1, abs=0.1)
    assert abs(result["dc_gain"][0] - 7.5) < 4 * result["dc_gain_standard_error"][0] < 1
    assert (result["determined"], result["warnings"], len(result["runners_up"])) == (True, [], 4)
    assert identify(cli, "-", stdin=table.read_bytes()) == result


def test_the_trace_predicts_each_sample_before_seeing_it(cli, tmp_path):
    rows, predictions = record(600), []
    for change in (0, 1000):
        rows[400, 1] += change
        identify(cli, write_table(tmp_path / "run.csv", rows), "--orders", "2,2,2", "--trace", tmp_path / "trace.csv")
        predictions.append(read_trace(tmp_path / "trace.csv")["prediction"])
    assert len(predictions[0]) == 600
    assert list(predictions[0][:401]) == list(predictions[1][:401])


def test_the_summary_speaks_in_seconds(cli, table):
    text = cli("identify", table, "--input", "1", "--output", "2", "--rate", "100").stdout
    for words in (
        "a1 = -1.",
        "±",
        "Hz, damping 0.3",
        "1 sample (0.01000 s)",
        "one-step fit",
        "free-run fit",
        "runners-up",
    ):
        assert words in text


def test_several_inputs_and_none(cli, tmp_path):
    plant, inputs = Plant(), np.random.default_rng(1).standard_normal((3000, 2))
    outputs = [plant.step(u - 2 * wind) for u, wind in [(0, 0), *inputs[:-1]]]
    file = write_table(tmp_path / "two.csv", np.column_stack([inputs, outputs]), "u,wind,y")
    result = identify(
        cli, file, "--save-params", tmp_path / "p.yaml", "--save-model", tmp_path / "m.yaml", u=["u", "wind"]
    )
    assert result["dc_gain"] == pytest.approx([7.5, -15], rel=0.1)
    cli("check", tmp_path / "p.yaml")

    file = write_table(tmp_path / "arma.csv", record(3000, "lsg_arma"))
    result = identify(cli, file, "--save-params", tmp_path / "p.yaml", "--save-model", tmp_path / "m.yaml", u=[])
    assert (result["b"], result["dc_gain"]) == ([], [])
    assert result["a"] == pytest.approx([0.9, 0.95], abs=0.03)
    cli("check", tmp_path / "p.yaml")


@pytest.mark.parametrize(
    ("rows", "orders", "words"),
    [
        (record() * [0, 1], "2,2,2", "too little excitation"),
        (record(), "1,1,0", "coloured residuals"),
        (record(a=[-1.4, 0.45], b=[1, -0.501], c=[]), "2,2,0", "pole-zero cancellation"),
    ],
)
def test_warnings_are_plain(cli, tmp_path, rows, orders, words):
    done = cli("identify", write_table(tmp_path / "run.csv", rows), "--input", "u", "--output", "y", "--orders", orders)
    assert words in done.stderr


def test_flags_win_over_the_parameter_file(cli, table, tmp_path):
    file = tmp_path / "p.yaml"
    file.write_text("/robot/armax_lqg:\n  ros__parameters: {model: {na: 3, delay: 2}, identifier.method: paper}")
    assert identify(cli, table, "--params", file)["orders"] == {"na": 3, "nb": 2, "nc": 2, "delay": 2}
    result = identify(cli, table, "--params", file, "--orders", "2,2,2", "--delay", "1", "--method", "hybrid")
    assert result == identify(cli, table, "--orders", "2,2,2")


def test_expect_says_what_drifted(cli, table, tmp_path):
    model, common = tmp_path / "model.yaml", ["--input", "u", "--output", "y", "--expect"]
    identify(cli, table, "--save-model", model)
    cli("identify", write_table(tmp_path / "again.csv", record(3000, seed=1)), *common, model, "--tolerance", "10%")
    weaker = write_table(tmp_path / "weaker.csv", record(3000, b=[0.7, 0.35]))
    assert "drift: the steady-state gain is 5." in cli("identify", weaker, *common, model, status=1).stderr
    cli("identify", weaker, *common, model, "--tolerance", "0.4")
    slower = write_table(tmp_path / "slower.csv", record(3000, a=[-1.7, 0.8], b=[0.5, 0.25]))
    assert "drift: the step response" in cli("identify", slower, *common, model, status=1).stderr


def test_saved_files_are_plain_yaml_and_byte_identical(cli, table, tmp_path):
    files = [tmp_path / name for name in ("model.yaml", "params.yaml", "trace.csv", "report.html")]
    flags = [
        word
        for pair in zip(("--save-model", "--save-params", "--trace", "--report"), files, strict=True)
        for word in pair
    ]
    runs = [(identify(cli, table, "--rate", "50", *flags), [file.read_bytes() for file in files]) for _ in range(2)]
    assert runs[0] == runs[1]
    saved = yaml.safe_load(files[0].read_text())
    assert (list(theta(saved)), saved["sample_time"]) == (list(theta(runs[0][0])), 0.02)
    assert "valid" in cli("check", files[1]).stdout


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--output", "speed"], "the columns are: 1 u, 2 y"),
        (["--output", "3"], "the columns are"),
        (["--output", "u"], "both the output and an input"),
        (["--output", "y", "--orders", "33,2,2"], "from 0 to 32"),
        (["--output", "y", "--orders", "2,2"], "three whole numbers"),
        (["--output", "y", "--delay", "257"], "from 1 to 256"),
        (["--output", "y", "--forgetting", "nan"], "from 0.9 to 1"),
        (["--output", "y", "--expect", "{table}", "--tolerance", "10"], "write 10%"),
        (["--output", "y", "--from", "5000"], "0 samples"),
        (["--output", "y", "--trace", "{table}"], "write to another file"),
        (["--output", "y", "--save-model", "{table}.txt"], "left alone"),
        (["--output", "y", "--report", "{table}/no/report.html"], "does not exist"),
    ],
)
def test_bad_input_is_named_and_loses_nothing(cli, table, options, words):
    before, notes = table.read_text(), table.with_suffix(".csv.txt")
    notes.write_text("my notes")
    done = cli("identify", table, "--input", "u", *(option.format(table=table) for option in options), status=2)
    assert words in done.stderr
    assert (table.read_text(), notes.read_text(), done.stdout) == (before, "my notes", "")


@pytest.mark.usefixtures("cli")
def test_a_long_run_shows_progress_only_on_a_terminal(tmp_path):
    file, (ours, theirs) = write_table(tmp_path / "long.csv", np.tile(record(20_000), (10, 1))), pty.openpty()
    command = [
        shutil.which("armax-lqg"),
        "identify",
        file,
        "--input",
        "u",
        "--output",
        "y",
        "--orders",
        "32,32,32",
        "--json",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=theirs, env={"TERM": "xterm"}) as process:
        os.close(theirs)
        assert b"learning: " in os.read(ours, 1000)
        assert json.load(process.stdout)["samples"] == 200_000
    assert b"learning" not in subprocess.run(command, capture_output=True).stderr
