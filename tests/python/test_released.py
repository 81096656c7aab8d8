"""What each release offered still works. tests/released holds the files of commit d12c196, and a folder for 22a9693."""

import json
import re

import pytest
import yaml
from plants import ROOT, record, write_table

RELEASED = ROOT / "tests/released"
SECOND = RELEASED / "22a9693"


@pytest.fixture(params=[RELEASED, SECOND], ids=["d12c196", "22a9693"])
def promised(request):
    return yaml.safe_load((request.param / "interfaces.yaml").read_text())


@pytest.mark.parametrize(
    "file", [*sorted((SECOND / "config").rglob("*.yaml")), SECOND / "model.yaml"], ids=lambda file: file.name
)
def test_the_second_releases_files_are_valid(cli, file):
    assert re.search(r"is (a )?valid", cli("check", file).stdout)


@pytest.mark.parametrize("file", sorted((RELEASED / "config").rglob("*.yaml")), ids=lambda file: file.name)
def test_its_parameter_files_are_valid_and_tuned_by_hand(cli, file):
    assert re.search(r"is valid for \S+: mode \w+, orders", cli("check", file).stdout)


def test_its_parameters_keep_their_defaults(cli, promised):
    defaults = dict(re.findall(r"^\| `(\S+)`[^|]*\| `(.*?)` \|", cli("parameters").stdout, re.M))
    assert defaults.items() >= promised["defaults"].items()


def test_its_flags_remain(cli, promised):
    for command, flags in promised["flags"].items():
        assert set(re.findall(r"--[a-z-]+", cli(command, "--help").stdout)) >= set(flags)


@pytest.mark.parametrize("file", sorted(RELEASED.rglob("*.msg")), ids=lambda file: file.name)
def test_its_messages_keep_their_fields(file):
    then, now = (re.sub("#.*", "", path.read_text()).split() for path in (file, ROOT / "msg" / file.name))
    assert now == then


def test_its_model_file_is_compared_with_and_simulated(cli, tmp_path, promised):
    table, model = write_table(tmp_path / "run.csv", record(5000)), RELEASED / "model.yaml"
    found = json.loads(cli("identify", table, "--input", "u", "--output", "y", "--expect", model, "--json").stdout)
    assert found.keys() >= set(promised["json"]["identify"])
    run = json.loads(cli("simulate", model, "--steps", 1000, "-p", f"model.load_path:={model}", "--json").stdout)
    assert run.keys() >= set(promised["json"]["simulate"])
    assert run["state"] == "engaged"


RECORDINGS = yaml.safe_load((RELEASED / "recordings/signals.yaml").read_text())


@pytest.mark.parametrize(("name", "options"), RECORDINGS.items(), ids=RECORDINGS)
def test_every_form_of_recording_that_a_release_read_is_still_read(cli, name, options):
    found = json.loads(cli("identify", RELEASED / "recordings" / name, *options.split(), "--json").stdout)
    assert (found["samples"], found["dc_gain"]) == (60, [pytest.approx(2, rel=0.02)])
