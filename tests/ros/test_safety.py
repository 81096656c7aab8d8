"""What reaches the actuator when things go wrong."""

import fcntl
import math
import os
import signal

import numpy as np
import pytest
from plants import Plant, theta

pytest.importorskip("rclpy")
from armax_lqg.msg import LqgCommand, Model
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Twist, Vector3
from harness import CONTROL, Loop, engaged
from std_msgs.msg import Float64
from std_srvs.srv import SetBool

SAFE = {"command.safe": 0.25}


def repeats_safe(loop):
    return [command.data for command in loop.commands[-6:]] == [0.25] * 6


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT])
def test_a_signal_leaves_the_safe_command(ros, how):
    loop = engaged(ros, Plant(), SAFE)
    assert loop.node.process.stop(how) == 0
    ros.wait(lambda: repeats_safe(loop))


def test_leaving_control_repeats_the_safe_command_and_then_sends_nothing(ros):
    loop = engaged(ros, Plant(), SAFE)
    decisions = ros.collect(LqgCommand, "armax_lqg/lqg_command")
    loop.commands.clear()
    assert loop.node.set({"mode": "observe"}).successful
    ros.wait(lambda: repeats_safe(loop))
    ros.wait(lambda: len(decisions) > 5, lambda: loop.sensor.publish(Float64(data=3.0)))
    assert [command.data for command in loop.commands] == [0.25] * 6
    assert (decisions[-1].applied, decisions[-1].state) == (False, "observing")


def test_control_starts_from_the_safe_command_if_the_input_is_stale(ros):
    node = ros.start({**CONTROL, **SAFE, "mode": "observe", "command.slew_rate": 1.0})
    sensor, inlet = (ros.publisher(Float64, f"armax_lqg/{name}") for name in ("sensor", "input"))
    decisions = ros.collect(LqgCommand, "armax_lqg/lqg_command")
    ros.wait(
        lambda: decisions and decisions[-1].command[0] > 3,
        lambda: (inlet.publish(Float64(data=4.0)), sensor.publish(Float64(data=0.0))),
    )
    node.set({"sensor.timeout": 0.01})
    count = len(decisions)
    ros.wait(lambda: len(decisions) > count + 3, lambda: sensor.publish(Float64(data=0.0)) or ros.poll(bool, 0.02))
    node.set({"mode": "control"})
    ros.wait(lambda: decisions[-1].applied, lambda: sensor.publish(Float64(data=0.0)))
    assert decisions[-1].command[0] == pytest.approx(0.25, abs=0.2)


def test_sensor_silence_gives_the_safe_command_until_it_ends(ros):
    loop = engaged(ros, Plant(), SAFE)
    loop.node.set({"sensor.timeout": 0.2})
    assert loop.node.wait_for_state("sensor_lost").reason == "no_samples"
    ros.wait(lambda: repeats_safe(loop))
    loop.node.set({"sensor.timeout": 1000})
    assert np.abs(loop.run(100)[:, 0]).max() < 12
    assert loop.node.wait_for_state("engaged").reason == "qualified"


def test_a_flipped_sign_trips_the_watchdog_until_resumed(ros):
    limits = {"watchdog.min": -200.0, "watchdog.max": 200.0, "baseline.kp": 0.02, "watchdog.fallback": "safe"}
    loop = engaged(ros, Plant("servo"), {**SAFE, **limits}, steps=1500)
    assert not loop.node.call("resume").success
    loop.node.set({"watchdog.min": -20, "watchdog.max": 20})
    loop.plant.b = -loop.plant.b
    run = loop.run(100)
    trip = np.argmax(run[:, 1] == 0.25)
    assert np.abs(run[: trip + 1, 0]).max() < 40
    assert np.all(run[trip:, 1] == 0.25)
    assert loop.node.wait_for_state("fallback").reason == "out_of_bounds"

    loop.plant = Plant("servo")
    loop.node.set(limits)
    assert loop.node.call("resume").success
    loop.node.wait_for_state("warming_up")
    loop.run(1500)
    loop.node.wait_for_state("engaged")


def test_a_model_that_never_qualifies_is_reported(ros):
    loop = Loop(ros.start(CONTROL), Plant(b=[0.0]))
    assert np.abs(loop.run(1100)[:, 1]).max() == 1
    assert "excitation" in loop.node.wait_for_state("unqualified").message


def test_bad_samples_count_as_missing_and_limits_hold(ros):
    loop = engaged(ros, Plant(), {"command.min": -2.0, "command.max": 3.0, "command.slew_rate": 150.0})
    before, bad, commands = loop.model(), [math.nan, math.inf, -math.inf, 1e308, 1e6], [loop.u]
    for k in range(600):
        y = loop.plant.step(loop.u)
        commands.append(loop.exchange(bad[k // 20 % 5] if k % 20 == 19 else y))
    assert min(commands) >= -2
    assert max(commands) <= 3
    assert np.abs(np.diff(commands)).max() <= 1.5 + 1e-9
    assert theta(loop.model()) == pytest.approx(theta(before), abs=0.4)


def test_an_angle_crosses_pi_without_a_lunge(ros):
    plant = Plant("servo", noise=0.002, b=[0.0004, 0.00037])
    loop = Loop(ros.start({**CONTROL, "sensor.unwrap": True, "lqg.input_weight": 1e-5, "baseline.kp": 2.0}), plant)
    reference = ros.publisher(Float64, "armax_lqg/reference")
    commands = []
    for _ in range(2000):
        reference.publish(Float64(data=math.pi))
        y = plant.step(loop.u)
        commands.append(loop.exchange(math.remainder(y, math.tau)))
    assert abs(y) == pytest.approx(math.pi, abs=0.02)
    assert np.abs(commands[1500:]).max() < 6


def test_a_paused_clock_changes_nothing_and_a_jump_back_keeps_the_model(ros):
    node = ros.start({**CONTROL, **SAFE, "trigger": "timer", "use_sim_time": True, "sensor.timeout": "auto"})
    decisions, models = ros.collect(LqgCommand, "armax_lqg/lqg_command"), ros.collect(Model, "armax_lqg/model")
    commands, reports = ros.collect(Float64, "armax_lqg/command"), ros.collect(DiagnosticArray, "/diagnostics")
    sensor, plant, now = ros.publisher(Float64, "armax_lqg/sensor"), Plant(), [100.0]

    def step():
        now[0] += 0.01
        sensor.publish(Float64(data=plant.step(decisions[-1].command[0] if decisions else 0.0)))
        ros.set_time(now[0])

    def run(steps):
        for _ in range(steps):
            count = len(decisions)
            step()
            ros.poll(lambda count=count: len(decisions) > count, 1.0)

    ros.wait(lambda: decisions and models and commands, step)
    run(800)
    node.wait_for_state("engaged")
    reports.clear()
    ros.wait(lambda: reports)
    before, counts = models[-1], (len(decisions), len(commands), len(node.statuses))
    ros.wait(lambda: len(reports) >= 3)
    assert (len(decisions), len(commands), len(node.statuses)) == counts

    now[0], plant.x = 1.0, plant.x + 40
    run(100)
    node.wait_for_state("engaged")
    assert "time jumped back" in node.process.log
    assert models[-1].samples > before.samples
    assert "warming_up" not in [status.state for status in node.statuses[counts[2] :]]
    errors = np.concatenate([before.a_standard_error, before.b_standard_error, before.c_standard_error])
    assert np.all(np.abs(theta(models[-1]) - theta(before)) < 4 * errors)
    # Learning across the jump would nearly triple the noise variance.
    assert models[-1].noise_variance[0] < 2 * before.noise_variance[0]

    ros.set_time(now[0] + 1)
    node.wait_for_state("sensor_lost")
    ros.wait(lambda: commands[-1].data == 0.25)


def test_random_faults_and_reloads_give_no_unsafe_command_and_no_growth(ros):
    loop, rng = engaged(ros, Plant(), {"identifier.history": 500}), np.random.default_rng(3)
    actions = [
        lambda: loop.node.set({"model.na": int(rng.integers(1, 6)), "lqg.discount": rng.uniform(0.8, 1.1)}),
        lambda: loop.node.call("reload"),
        lambda: loop.node.call("reset"),
        lambda: loop.node.call("resume"),
        lambda: loop.node.call("freeze", SetBool, data=bool(rng.random() < 0.3)),
    ]
    memory = []
    for lap in range(60):
        actions[lap % len(actions)]()
        for y in rng.choice([0, math.nan, math.inf, 1e40], size=300, p=[0.97, 0.01, 0.01, 0.01]):
            assert -30 <= loop.exchange(float(y) + loop.plant.step(loop.u)) <= 30
        memory.append(loop.node.process.resident_kilobytes())
    assert memory[-1] - memory[20] < 1024


def test_a_reference_of_any_type_is_refused_out_of_bounds_and_times_out(ros):
    topic = {"reference.topic": "cmd_vel", "reference.type": "geometry_msgs/msg/Twist", "reference.field": "linear.x"}
    loop = engaged(ros, Plant(), {**topic, "reference.timeout": 3.0, "watchdog.min": -40, "watchdog.max": 40})
    references = ros.publisher(Twist, "cmd_vel")

    def send(speed):
        references.publish(Twist(linear=Vector3(x=speed)))
        loop.run(1)

    ros.wait(lambda: loop.decision().reference[0] == 10, lambda: send(10.0))
    loop.node.wait_for_log("is refused: check its units", lambda: send(90.0))
    assert loop.run(500)[-100:, 0].mean() == pytest.approx(0, abs=0.5)
    loop.node.wait_for_log("the reference has timed out")


def test_a_blocked_terminal_holds_up_neither_the_loop_nor_the_exit(ros):
    reader, writer = os.pipe()
    os.write(writer, b"x" * fcntl.fcntl(writer, fcntl.F_GETPIPE_SZ))
    loop = engaged(ros, Plant(), SAFE, stderr=writer)
    assert loop.node.process.stop(signal.SIGTERM) == 0
    ros.wait(lambda: loop.commands[-1].data == 0.25)
    for end in (reader, writer):
        os.close(end)
