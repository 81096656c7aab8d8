"""What release 0.1.0 offered still works. tests/released holds its files as they were at commit d12c196."""

import json
import re

import pytest
import yaml
from plants import ROOT, record, write_table

RELEASED = ROOT / "tests/released"
PROMISED = yaml.safe_load((RELEASED / "interfaces.yaml").read_text())


@pytest.mark.parametrize("file", sorted((RELEASED / "config").rglob("*.yaml")), ids=lambda file: file.name)
def test_its_parameter_files_are_valid_and_tuned_by_hand(cli, file):
    assert re.search(r"is valid for \S+: mode \w+, orders", cli("check", file).stdout)


def test_its_parameters_keep_their_defaults(cli):
    defaults = dict(re.findall(r"^\| `(\S+)`[^|]*\| `(.*?)` \|", cli("parameters").stdout, re.M))
    assert defaults.items() >= PROMISED["defaults"].items()


@pytest.mark.parametrize("command", PROMISED["flags"])
def test_its_flags_remain(cli, command):
    assert set(re.findall(r"--[a-z-]+", cli(command, "--help").stdout)) >= set(PROMISED["flags"][command])


@pytest.mark.parametrize("file", sorted((RELEASED / "msg").iterdir()), ids=lambda file: file.name)
def test_its_messages_keep_their_fields(file):
    then, now = (re.sub("#.*", "", path.read_text()).split() for path in (file, ROOT / "msg" / file.name))
    assert now == then


def test_its_model_file_is_compared_with_and_simulated(cli, tmp_path):
    table, model = write_table(tmp_path / "run.csv", record(5000)), RELEASED / "model.yaml"
    found = json.loads(cli("identify", table, "--input", "u", "--output", "y", "--expect", model, "--json").stdout)
    assert found.keys() >= set(PROMISED["json"]["identify"])
    run = json.loads(cli("simulate", model, "--steps", 1000, "-p", f"model.load_path:={model}", "--json").stdout)
    assert run.keys() >= set(PROMISED["json"]["simulate"])
    assert run["state"] == "engaged"
