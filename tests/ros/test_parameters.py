"""Changing parameters while the node runs, and reading them from files."""

import numpy as np
import pytest
from plants import Plant

pytest.importorskip("rclpy")
from harness import AUTO, CONTROL, LOCKSTEP, PATIENCE, Loop, engaged, write_parameters
from rcl_interfaces import srv
from rcl_interfaces.msg import ParameterEvent
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile
from std_msgs.msg import Float64


def test_the_standard_services_work_and_changes_are_announced(ros):
    node, events = ros.start({"rate_hz": 50}), ros.collect(ParameterEvent, "/parameter_events")
    assert (node.get("rate_hz"), node.get("command.min"), node.get("nonsense")) == (50.0, "none", None)
    assert len(node.call("list_parameters", srv.ListParameters).result.names) > 40
    listed = node.call("list_parameters", srv.ListParameters, prefixes=["baseline"]).result
    assert (listed.names, listed.prefixes) == (["baseline.kp", "baseline.kd", "baseline.offset"], ["baseline"])
    assert list(node.call("get_parameter_types", srv.GetParameterTypes, names=["model.na", "mode"]).types) == [2, 4]
    order, rate = node.call("describe_parameters", srv.DescribeParameters, names=["model.na", "rate_hz"]).descriptors
    assert (order.integer_range[0].to_value, order.read_only, rate.read_only) == (32, False, True)
    assert rate.floating_point_range[0].from_value > 0
    assert "Ticks a second" in rate.description

    weights = iter(range(2, 10_000))
    ros.wait(
        lambda: any(event.node == node.name and event.changed_parameters for event in events),
        lambda: node.set({"lqg.output_weight": next(weights)}),
    )
    assert [change.name for change in events[-1].changed_parameters] == ["lqg.output_weight"]

    together = {"mode": "control", "command.min": -1, "command.max": 1}
    parameters = [Parameter(name, value=value).to_parameter_msg() for name, value in together.items()]
    assert all(
        result.successful for result in node.call("set_parameters", srv.SetParameters, parameters=parameters).results
    )
    assert node.get("command.max") == 1.0


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"lqg.discount": 1.5}, ["lqg.discount", "at most 1"]),
        ({"lqg.discount": float("nan")}, ["lqg.discount"]),
        ({"lqg.discuont": 0.5}, ["did you mean lqg.discount"]),
        ({"model.na": 33}, ["model.na", "0 to 32"]),
        ({"model.na": 2.5}, ["model.na", "whole number"]),
        ({"mode": "control"}, ["command.min", "must be set"]),
        ({"command.min": 2, "command.max": 1}, ["command.min", "below command.max"]),
        ({"sensor.topic": "other"}, ["sensor.topic", "cannot change while running"]),
        ({"lqg.state_weight": [1, 0, 0]}, ["lqg.state_weight", "4 numbers"]),
    ],
)
def test_a_refusal_names_the_rule_and_changes_nothing(ros, changes, words):
    node = ros.start()
    result = node.set({"lqg.output_weight": 7, **changes})
    assert not result.successful
    assert all(word in result.reason for word in words), result.reason
    assert node.get("lqg.output_weight") == 1.0


def test_a_misspelling_is_refused_at_start_up(ros):
    assert "did you mean sensor.timeout" in ros.refusal({"sensor": {"timeot": 1}})


def test_reload_applies_a_file_whole_or_not_at_all(ros):
    node = ros.start({"lqg.discount": 0.9, "baseline.kp": 3}, "-p", "baseline.kd:=4")
    node.set({"baseline.kd": 5, "command.safe": 1})
    write_parameters(node.file, {"lqg.discount": 0.8, "lqg.state_weight": [1, 0.5, 0.5, 1]})
    assert node.call("reload").success
    names = ["lqg.discount", "lqg.state_weight", "baseline.kp", "baseline.kd", "command.safe"]
    assert [node.get(name) for name in names] == [0.8, [1, 0.5, 0.5, 1], 0, 5, 1]

    for spoil in (
        lambda: write_parameters(node.file, {"lqg.discount": 0.7, "model.na": -1}),
        lambda: write_parameters(node.file, {"lqg.discount": 0.7}, key="/another_node"),
        lambda: node.file.write_text("/**:\n  ros__parameters: [oops"),
        node.file.unlink,
    ):
        spoil()
        assert not node.call("reload").success
        assert node.get("lqg.discount") == 0.8


def test_saving_the_file_can_reload_it(ros):
    node = ros.start({**CONTROL, "reload.on_save": True})
    node.set({"mode": "observe"})
    write_parameters(ros.folder / "new.yaml", {**CONTROL, "reload.on_save": True, "lqg.discount": 0.5}).replace(
        node.file
    )
    ros.wait(lambda: node.get("lqg.discount") == 0.5)
    assert node.get("mode") == "observe"


def test_new_weights_and_orders_need_no_second_warm_up(ros):
    loop = engaged(ros, Plant(), steps=1000)
    usual, before, changes = np.abs(np.diff(loop.run(1000)[:, 1])).max(), loop.model(), len(loop.node.statuses)
    assert loop.node.set({"lqg.discount": 0.99}).successful
    assert loop.model().samples > before.samples

    assert loop.node.set({"model.na": 4, "model.nb": 3}).successful
    commands = loop.run(500)[:, 1]
    after = loop.model()
    assert (len(after.a), len(after.b), len(loop.node.statuses)) == (4, 3, changes)
    assert after.samples > before.samples
    assert np.abs(np.diff(commands)).max() < 1.5 * usual


def test_two_nodes_run_from_one_file(ros):
    file = ros.folder / "both.yaml"
    file.write_text(
        "/**/armax_lqg:\n  ros__parameters: {lqg.discount: 0.9, model.na: 5}\n"
        f"{ros.namespace}/left/*:\n  ros__parameters: {{model.na: 3}}\n"
        f"{ros.namespace}:\n  right:\n    armax_lqg:\n      ros__parameters: {{model: {{na: 4}}}}\n"
        "armax_lqg:\n  ros__parameters: {model.nb: 9}\n"
    )
    left, right = (ros.start(file=file, namespace=f"{ros.namespace}/{side}") for side in ("left", "right"))
    assert [left.get(name) for name in ("lqg.discount", "model.na", "model.nb")] == [0.9, 3, 2]
    assert [right.get(name) for name in ("lqg.discount", "model.na", "model.nb")] == [0.9, 4, 2]


def test_a_file_that_misses_a_namespaced_node_is_reported(ros):
    node = ros.start(file=write_parameters(ros.folder / "bare.yaml", CONTROL, key="armax_lqg"))
    assert node.get("mode") == "observe"
    node.wait_for_log("does not match this node")
    assert "/**/armax_lqg" in node.process.log


def test_a_file_saved_on_windows_is_read(ros):
    file = ros.folder / "windows.yaml"
    file.write_bytes("# 20 °C\r\n/**:\r\n  ros__parameters:\r\n    rate_hz: 50\r\n".encode("cp1252"))
    assert ros.start(file=file).get("rate_hz") == 50.0


def test_names_for_other_nodes_only_draw_a_warning(ros):
    node = ros.start({"frame_id": "base", "rate": 5}, "-p", "robot_name:=left")
    for name in ("frame_id", "rate", "robot_name"):
        node.wait_for_log(f"{name} is taken to be for another node")
    assert "did you mean rate_hz" in ros.refusal({"rate_hs": 5})


def test_under_automatic_tuning_a_reload_applies_only_what_was_edited(ros):
    node = ros.start(AUTO)
    node.set({"mode": "observe", "command.max": 1})
    write_parameters(node.file, {**AUTO, "lqg.discount": 0.99})
    assert node.call("reload").success
    assert [node.get(name) for name in ("mode", "command.max", "lqg.discount")] == ["observe", 1, 0.99]


def test_a_reload_that_leaves_control_sends_the_safe_command_that_was_in_force(ros):
    loop = Loop(ros.start({**CONTROL, "command.min": 1000, "command.max": 2000, "command.safe": 1500}), Plant())
    loop.run(5)
    loop.commands.clear()
    write_parameters(loop.node.file, {**LOCKSTEP, "mode": "observe"})
    assert loop.node.call("reload").success
    assert ros.wait(lambda: loop.commands)[-1].data == 1500


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["mode:=observe"], "mode:=observe is no ROS argument"),
        (["--param-file", "p.yaml"], "--param-file is no ROS argument"),
        (["-r", "a:=b-c"], "ROS did not start"),
    ],
)
def test_a_word_that_ros_would_pass_over_or_panic_at_is_refused(ros, words, cause):
    process = ros.launch("armax_lqg_node", *words)
    assert (process.popen.wait(PATIENCE), cause in process.log, "panicked" in process.log) == (2, True, False)


def test_observe_only_counts_after_ros_args_too(ros):
    assert ros.start(CONTROL, "--disable-stdout-logs", "-e", "/", "--observe-only").get("mode") == "observe"


def test_a_file_of_comments_is_read_as_empty(ros):
    (ros.folder / "empty.yaml").write_text("# nothing yet\n")
    ros.start(file=ros.folder / "empty.yaml").wait_for_log("has no parameters")


def test_a_burst_of_requests_is_answered(ros):
    node = ros.start({"rate_hz": 1000, "sensor.timeout": 1000})
    sensor = ros.publisher(Float64, "armax_lqg/sensor")
    ros.wait(lambda: node.statuses[-1].state == "observing", lambda: sensor.publish(Float64()))
    deep = {"qos_profile": QoSProfile(depth=100)}
    client = node.clients["get_parameters"] = ros.node.create_client(
        srv.GetParameters, "armax_lqg/get_parameters", **deep
    )
    ros.wait(client.service_is_ready)
    node.get("mode")
    futures = [client.call_async(srv.GetParameters.Request(names=["mode"])) for _ in range(30)]
    ros.wait(lambda: all(future.done() for future in futures))
    assert {future.result().values[0].string_value for future in futures} == {"observe"}
