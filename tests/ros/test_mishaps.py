"""An operator's mishaps, under both tunings, judged by the true y."""

import math
import os
import signal

import numpy as np
import pytest
import yaml
from plants import Joint, Plant, identify, theta, write_table

pytest.importorskip("rclpy")
from armax_lqg.msg import LqgCommand, Model, StateEstimate
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import TwistStamped
from harness import AUTO, CONTROL, LATCHED, LOCKSTEP, PROGRAMS, Loop, Node, engaged, stamp, write_parameters
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool, Float64

MANUAL = {"tuning": "manual", "baseline.kp": 4.0, "baseline.kd": 100.0, "reference.initial": "hold"}
both_tunings = pytest.mark.parametrize("tuning", [{}, MANUAL], ids=["auto", "manual"])


def holding(ros, parameters, angle=0.0, **options):
    loop = Loop(ros.start({**AUTO, **parameters}, **options), Joint(friction=0.05, angle=angle))
    loop.run(800)
    loop.node.wait_for_state("engaged")
    return loop


def refer(loop, value):
    """Publishes a reference once, latched, before the node can have found the publisher."""
    loop.ros.node.create_publisher(Float64, f"{loop.node.name}/reference", LATCHED).publish(Float64(data=value))


def wait_for_reference(loop, value, tick):
    decisions = loop.ros.collect(LqgCommand, f"{loop.node.name}/lqg_command")
    loop.ros.wait(lambda: decisions and decisions[-1].reference[0] == value, tick)


@both_tunings
def test_control_holds_a_joint_where_it_is_and_hears_a_latched_reference(ros, tuning):
    loop = holding(ros, tuning, angle=1.5)
    assert np.abs(loop.run(200)[:, 0] - 1.5).max() < 0.02
    refer(loop, 1.25)
    wait_for_reference(loop, 1.25, lambda: loop.run(1))
    assert loop.run(200)[-1, 0] == pytest.approx(1.25, abs=0.02)


def test_a_reference_that_was_latched_before_the_start_is_heard(ros):
    ros.node.create_publisher(Float64, "armax_lqg/reference", LATCHED).publish(Float64(data=3.0))
    loop = Loop(ros.start(CONTROL), Plant())
    wait_for_reference(loop, 3.0, lambda: loop.run(1))
    assert loop.run(800)[-200:, 0].mean() == pytest.approx(3, abs=0.5)


@both_tunings
def test_a_frozen_sensor_trips_with_the_joint_in_bounds(ros, tuning):
    loop = holding(ros, tuning)
    reading, angles = loop.run(1)[0, 0], []

    def tick():
        angles.append(loop.plant.step(loop.u))
        loop.exchange(reading)

    refer(loop, 0.5)
    wait_for_reference(loop, 0.5, tick)
    for _ in range(600):
        tick()
    assert np.abs(angles).max() < 1
    assert loop.node.wait_for_state("fallback").reason == "sensor_frozen"


@both_tunings
def test_a_long_emergency_stop_leaves_the_good_file_and_no_model_that_engages_unproven(ros, tuning):
    good, new = ros.folder / "good.yaml", ros.folder / "new.yaml"
    loop = holding(ros, {**tuning, "model.save_path": str(good), "model.save_on_shutdown": True})
    assert loop.node.call("save").success
    before, noise = good.read_text(), np.random.default_rng(1)

    def tick():
        loop.exchange(loop.plant.step(0.0) + 2e-4 * noise.standard_normal())

    refer(loop, 0.5)
    wait_for_reference(loop, 0.5, tick)
    for _ in range(1000):
        tick()
    assert loop.node.wait_for_state("fallback").reason == "unresponsive"
    assert np.abs(loop.run(300)[:, 0]).max() < 0.1
    assert not loop.model().determined

    loop.node.set({"model.save_path": str(new)})
    assert loop.node.call("save").success
    loop.node.set({"model.save_path": str(good)})
    assert loop.node.process.stop() == 0
    assert (good.read_text(), yaml.safe_load(new.read_text())["determined"]) == (before, False)
    again = Loop(
        ros.start({**AUTO, **tuning, "model.load_path": str(new)}, namespace=f"{ros.namespace}/b"), Joint(0.05)
    )
    again.run(20)
    again.node.wait_for_state("warming_up")
    assert "engaged" not in [status.state for status in again.node.statuses]


@both_tunings
def test_the_enable_topic_gives_the_safe_command_and_stops_learning(ros, tuning):
    node = ros.start({**AUTO, **tuning, "enable.topic": "power"})
    loop, power = Loop(node, Joint(friction=0.05)), ros.publisher(Bool, "power")
    assert not loop.run(20)[:, 1].any()
    assert node.statuses[-1].state == "disabled"
    ros.wait(lambda: node.statuses[-1].state != "disabled", lambda: power.publish(Bool(data=True)))
    loop.run(800)
    node.wait_for_state("engaged")

    power.publish(Bool(data=False))
    node.wait_for_state("disabled")
    refer(loop, 0.5)
    before = loop.model()
    wait_for_reference(loop, 0.5, lambda: loop.run(1))
    assert not loop.run(300)[:, 1].any()
    assert list(theta(loop.model())) == list(theta(before))
    power.publish(Bool(data=True))
    node.wait_for_state("engaged")
    angles = loop.run(300)[:, 0]
    assert angles.max() < 0.7
    assert angles[-1] == pytest.approx(0.5, abs=0.02)


@both_tunings
def test_a_burst_is_learned_from_and_gets_one_command(ros, tuning):
    loop = holding(ros, {**tuning, "command.slew_rate": 100.0})
    estimates = ros.collect(StateEstimate, "armax_lqg/state_estimate")
    loop.node.synchronise(estimates, lambda: loop.run(1))
    loop.commands.clear()
    held, pid = loop.u, loop.node.process.popen.pid
    os.kill(pid, signal.SIGSTOP)
    os.waitpid(pid, os.WUNTRACED)
    samples = [loop.plant.step(held) for _ in range(40)]
    for y in samples:
        loop.sensor.publish(Float64(data=y))
    ros.poll(bool, 0.4)
    os.kill(pid, signal.SIGCONT)
    ros.wait(lambda: len(estimates) == 40 and loop.commands)
    loop.node.get("mode")
    assert [estimate.measurement[0] for estimate in estimates] == samples
    assert [abs(command.data - held) <= 1 + 1e-9 for command in loop.commands] == [True]


def on_simulated_time(ros, tuning):
    loop, now = Loop(ros.start({**AUTO, **tuning, "use_sim_time": True}), Joint(friction=0.05)), [10.0]

    def run(steps):
        for _ in range(steps):
            now[0] += 0.01
            ros.set_time(now[0])
            y = loop.run(1)[0, 0]
        return y

    run(800)
    loop.node.wait_for_state("engaged")
    return loop, run


@both_tunings
def test_a_paused_simulator_whose_sensor_repeats_is_held(ros, tuning):
    loop, run = on_simulated_time(ros, tuning)
    refer(loop, 0.5)
    wait_for_reference(loop, 0.5, lambda: run(1))
    reading = run(3)
    commands = [loop.exchange(reading) for _ in range(600)]
    assert len(set(commands[10:])) == 1
    assert run(300) == pytest.approx(0.5, abs=0.02)
    assert "fallback" not in [status.state for status in loop.node.statuses]


@both_tunings
def test_two_clocks_make_it_go_safe_once_and_say_why(ros, tuning):
    loop, run = on_simulated_time(ros, tuning)
    other, message, count = ros.publisher(Clock, "clock"), Clock(), len(loop.node.statuses)

    def both():
        stamp(message.clock, 1.0)
        other.publish(message)
        ros.poll(bool, 0.002)
        run(1)

    ros.wait(lambda: loop.node.statuses[-1].state == "sensor_lost", both)
    for _ in range(100):
        both()
        assert loop.u == 0
    assert [("/clock" in status.message) for status in loop.node.statuses[count:]] == [True]
    ros.node.destroy_publisher(other)
    ros.wait(lambda: loop.node.statuses[-1].state == "engaged", lambda: run(1))


def test_a_second_publisher_and_far_stamps_are_reported(ros):
    types = {"sensor.type": "sensor_msgs/msg/JointState", "command.type": "geometry_msgs/msg/TwistStamped"}
    node = ros.start({**CONTROL, **types, "sensor.field": "position[a]", "command.field": "twist.linear.x"})
    reports, sensor = ros.collect(DiagnosticArray, "/diagnostics"), ros.publisher(JointState, "armax_lqg/sensor")
    ros.node.create_publisher(TwistStamped, "armax_lqg/command", 1)
    message = JointState(name=["a"], position=[0.0])
    stamp(message.header.stamp, 12.0)
    for words in (f"another publisher, {ros.namespace}/tester", "cmd_vel_timeout"):
        node.wait_for_log(words, lambda: sensor.publish(message))
        ros.wait(lambda words=words: any(words in status.message for report in reports for status in report.status))


def test_a_second_publisher_is_found_behind_a_remapping_of_topics_only(ros):
    node = ros.start(CONTROL, "-r", "rostopic://~/command:=drive")
    ros.node.create_publisher(Float64, "drive", 1)
    sensor = ros.publisher(Float64, "armax_lqg/sensor")
    node.wait_for_log(f"another publisher, {ros.namespace}/tester", lambda: sensor.publish(Float64()))


@pytest.mark.parametrize("together", [True, False], ids=["in one message", "just after"])
def test_observing_pairs_samples_as_identify_does(ros, cli, together):
    state = {"topic": "states", "type": "sensor_msgs/msg/JointState"}
    inlet = {"input": {**state, "field": "effort[a]"}} if together else {}
    node = ros.start({**LOCKSTEP, "sensor": {**state, "field": "position[a]"}, **inlet})
    models, states = ros.collect(Model, "armax_lqg/model"), ros.publisher(JointState, "states")
    inputs = None if together else ros.publisher(Float64, "armax_lqg/input")
    node.synchronise(models, lambda: states.publish(JointState(name=["a"], position=[math.nan])))
    plant, rows, u = Plant(noise=0.1), [], 0.0
    for k, following in enumerate(np.random.default_rng(2).standard_normal(800)):
        y, u = plant.step(u), float(following)
        rows.append((u, y))
        states.publish(JointState(name=["a"], position=[y], effort=[u]))
        if inputs:
            inputs.publish(Float64(data=u))
        ros.wait(lambda k=k: len(models) > k)
    desk = identify(cli, write_table(ros.folder / "run.csv", rows), "--orders", "2,2,2")
    assert list(models[-1].b) == pytest.approx(desk["b"][0], abs=0.01)
    assert list(models[-1].b) == pytest.approx([1, 0.5], abs=0.03)


def test_a_node_that_only_observes_cannot_be_put_into_control(ros):
    file = write_parameters(ros.folder / "p.yaml", CONTROL)
    arguments = ["--observe-only", "--ros-args", "--params-file", file, "-p", "mode:=control"]
    process = ros.run(PROGRAMS / "armax_lqg_node", *arguments, "-r", f"__ns:={ros.namespace}")
    node = Node(ros, process, f"{ros.namespace}/armax_lqg")
    assert "--observe-only" in node.set({"mode": "control"}).reason
    assert node.call("reload").success
    assert node.get("mode") == "observe"


def test_a_file_that_hangs_holds_up_neither_the_loop_nor_the_exit(ros):
    loop = engaged(ros, Plant(), {"reload.on_save": True})
    loop.node.file.unlink()
    os.mkfifo(loop.node.file)
    reports = ros.collect(DiagnosticArray, "/diagnostics")
    ros.wait(lambda: len(reports) > 2, lambda: loop.run(10))
    assert np.abs(loop.run(100)[:, 0]).max() < 12
    assert loop.node.process.stop(signal.SIGTERM) == 0
