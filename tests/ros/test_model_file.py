"""Keeping what was learned."""

import resource
import signal

import numpy as np
import pytest
import yaml
from plants import Plant, identify, record, theta, write_table

pytest.importorskip("rclpy")
from harness import CONTROL, Loop, engaged
from std_srvs.srv import SetBool


def assert_engages_at_once(loop):
    assert np.abs(loop.run(200)[:, 0]).max() < 6
    assert "warming_up" not in [status.state for status in loop.node.statuses]
    assert loop.node.statuses[-1].state == "engaged"


def test_a_saved_model_engages_without_warm_up(ros):
    path = ros.folder / "model.yaml"
    both = {"model.load_path": str(path), "model.save_path": str(path), "model.save_on_shutdown": True}
    loop = engaged(ros, Plant(), both)
    model = loop.model()
    assert loop.node.call("save").success
    assert theta(yaml.safe_load(path.read_text())) == pytest.approx(theta(model), abs=0.05)

    loop.run(100)
    assert loop.node.process.stop(signal.SIGTERM) == 0
    assert yaml.safe_load(path.read_text())["samples"] >= model.samples + 90
    assert_engages_at_once(Loop(ros.start({**CONTROL, **both}, namespace=f"{ros.namespace}/again"), Plant()))


def test_the_node_starts_from_what_identify_saved(ros, cli):
    model, parameters = ros.folder / "model.yaml", ros.folder / "parameters.yaml"
    table = write_table(ros.folder / "run.csv", record(name="nmp"))
    result = identify(cli, table, "--rate", "100", "--save-model", model, "--save-params", parameters)
    node = ros.start(file=parameters)
    assert (node.get("tuning"), node.get("model.nc"), node.get("mode")) == ("auto", "auto", "observe")
    assert node.set({**CONTROL, "lqg.input_weight": 1.0}).successful
    loop = Loop(node, Plant("nmp", noise=0.3))
    assert loop.model().nc == result["orders"]["nc"]
    assert_engages_at_once(loop)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda text: text[: len(text) // 2], "cut short"),
        (lambda text: text.replace("version: 1", "version: 5"), "upgrade"),
        (lambda text: text.replace("sample_time: 0.01", "sample_time: 0.02"), "sample time is 0.02"),
    ],
)
def test_an_unfit_file_is_refused_and_never_overwritten(ros, spoil, words):
    path = ros.folder / "model.yaml"
    saving = {"model.save_path": str(path), "model.save_on_shutdown": True}
    loop = engaged(ros, Plant(), saving)
    loop.node.call("save")
    path.write_text(spoilt := spoil(path.read_text()))

    response = loop.node.call("save")
    assert not response.success
    assert words in response.message
    assert loop.node.process.stop() == 0
    assert words in ros.refusal({**saving, "model.load_path": str(path)})
    assert path.read_text() == spoilt


def test_a_full_disk_loses_neither_the_old_file_nor_the_loop(ros):
    path = ros.folder / "kept/model.yaml"
    path.parent.mkdir()
    loop = engaged(ros, Plant(), {"model.save_path": str(path)})
    assert loop.node.call("save").success
    old = path.read_text()
    # No file of the node's may now grow past 100 bytes.
    resource.prlimit(loop.node.process.popen.pid, resource.RLIMIT_FSIZE, (100, 100))
    loop.run(50)
    response = loop.node.call("save")
    assert not response.success
    assert "cannot write" in response.message
    assert (path.read_text(), list(path.parent.iterdir())) == (old, [path])
    assert np.abs(loop.run(100)[:, 0]).max() < 6


def test_a_model_that_tripped_the_watchdog_does_not_replace_a_good_one(ros):
    path = ros.folder / "model.yaml"
    loop = engaged(ros, Plant(), {"model.save_path": str(path), "model.save_on_shutdown": True, "watchdog.max": 50})
    assert loop.node.call("save").success
    good = path.read_text()
    loop.run(50)
    for _ in range(3):
        loop.exchange(1000.0)
    loop.node.wait_for_state("fallback")
    loop.node.set({"mode": "observe"})
    assert loop.node.process.stop() == 0
    assert path.read_text() == good


def test_freeze_and_reset(ros):
    loop = engaged(ros, Plant())
    assert "model.save_path" in loop.node.call("save").message
    assert loop.node.call("freeze", SetBool, data=True).success
    frozen = theta(loop.model())
    loop.run(200)
    assert list(theta(loop.model())) == list(frozen)
    assert loop.decision().dither[0] == 0

    loop.node.call("freeze", SetBool, data=False)
    loop.run(50)
    assert list(theta(loop.model())) != list(frozen)

    assert loop.node.call("reset").success
    loop.node.wait_for_state("warming_up")
    assert loop.model().samples < 100
