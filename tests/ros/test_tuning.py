"""`tuning: auto` in the node."""

from itertools import groupby

import numpy as np
import pytest
import yaml

pytest.importorskip("rclpy")
from diagnostic_msgs.msg import DiagnosticArray
from harness import AUTO, PATIENCE, Loop, write_parameters
from plants import Joint


def tuned(ros, parameters=None, **options):
    loop = Loop(ros.start({**AUTO, **(parameters or {})}, **options), Joint(friction=1.0))
    loop.run(700)
    loop.node.wait_for_state("engaged")
    return loop


def test_the_findings_are_in_the_status_and_the_diagnostics(ros):
    loop, reports = tuned(ros), ros.collect(DiagnosticArray, "/diagnostics")
    assert all(word in loop.node.statuses[-1].message for word in ("delay", "friction", "bandwidth", "gain margin"))
    status = ros.wait(lambda: [s for report in reports for s in report.status if s.hardware_id == loop.node.name])[-1]
    values = {pair.key: pair.value for pair in status.values}
    # Gentle probing puts part of the friction down to damping.
    assert 0.35 < float(values["friction"]) < 1.3
    assert "integral action is off" not in loop.node.process.log
    assert 25 <= float(values["phase_margin"].rstrip("°")) <= 80


def test_orders_can_be_set_and_given_back(ros):
    loop = tuned(ros)
    assert (loop.node.get("model.na"), loop.node.get("lqg.discount")) == ("auto", "auto")
    write_parameters(loop.node.file, {**AUTO, "model.na": 4, "model.nb": "auto", "lqg.discount": 0.995})
    assert "changed model.na, lqg.discount" in loop.node.call("reload").message
    loop.run(100)
    assert (loop.model().na, loop.node.get("model.na"), loop.node.get("model.nb")) == (4, 4, "auto")

    write_parameters(loop.node.file, AUTO)
    assert loop.node.call("reload").success
    assert loop.node.get("model.na") == "auto"
    assert "restart" in loop.node.set({"tuning": "manual"}).reason
    states = [state for state, _ in groupby(status.state for status in loop.node.statuses)]
    assert states[-2:] == ["warming_up", "engaged"]
    assert states.count("warming_up") == 1


def test_a_saved_model_keeps_its_friction_and_needs_no_probing(ros):
    path = ros.folder / "model.yaml"
    both = {"model.load_path": str(path), "model.save_path": str(path)}
    assert tuned(ros, both).node.call("save").success
    assert yaml.safe_load(path.read_text())["version"] == 2

    again = Loop(ros.start({**AUTO, **both}, namespace=f"{ros.namespace}/again"), Joint(friction=1.0))
    assert np.abs(again.run(200)[:, 0]).max() < 0.01
    assert "warming_up" not in [status.state for status in again.node.statuses]
    assert "friction" in again.node.wait_for_state("engaged").message


def test_an_unknown_machine_is_refused(ros):
    process = ros.launch("armax_lqg_plant", "-p", "machine:=toaster")
    assert process.popen.wait(PATIENCE) == 2
    assert "geared joint" in process.log
