"""The main job: identify, estimate and control over DDS."""

import math
import subprocess
import time

import numpy as np
import pytest
from plants import PLANTS, ROOT, Plant, cost, identify, optimal_run, theta

pytest.importorskip("rclpy")
from armax_lqg.msg import LqgCommand, Model, StateEstimate
from harness import CONTROL, LOCKSTEP, Loop, engaged
from std_msgs.msg import Float64


@pytest.mark.parametrize("name", ["astrom", "servo", "nmp"])
def test_cost_is_within_six_percent_of_the_known_model(ros, name):
    loop = Loop(ros.start({**CONTROL, "lqg.integral_action": False}), Plant(name, seed=1))
    assert cost(loop.run(6000)[3000:]) < 1.06 * cost(optimal_run(name, 1, 6000)[3000:])


def test_the_published_messages_describe_the_tick(ros):
    loop = engaged(ros, Plant(), steps=1500)
    model, truth = loop.model(), np.concatenate([PLANTS["astrom"][key] for key in "abc"])
    errors = np.concatenate([model.a_standard_error, model.b_standard_error, model.c_standard_error])
    assert (model.na, model.nb, model.nc, model.delay, model.sample_time, model.determined) == (2, 2, 2, 1, 0.01, True)
    assert np.all(np.abs(theta(model) - truth) < 4 * errors)
    assert errors.max() < 0.2

    estimate = loop.estimate()
    assert estimate.state[-1] == pytest.approx(estimate.prediction[0])
    assert estimate.innovation[0] == pytest.approx(estimate.measurement[0] - estimate.prediction[0])
    assert estimate.noise_variance[0] == pytest.approx(1, abs=0.3)

    decisions = ros.collect(LqgCommand, "armax_lqg/lqg_command")
    ros.wait(lambda: decisions, lambda: loop.run(1))
    command = loop.exchange(0.5)
    ros.wait(lambda: decisions[-1].command[0] == command)
    assert (decisions[-1].applied, decisions[-1].state, list(decisions[-1].saturated)) == (True, "engaged", [False])
    assert 0.05 <= abs(decisions[-1].dither[0]) < 1
    assert len(decisions[-1].gain) == 2


def test_the_reference_is_tracked(ros):
    loop = engaged(ros, Plant())
    reference = ros.publisher(Float64, "armax_lqg/reference")
    ros.wait(lambda: loop.decision().reference[0] == 20, lambda: reference.publish(Float64(data=20.0)))
    reference.publish(Float64(data=math.nan))
    assert loop.run(800)[300:, 0].mean() == pytest.approx(20, abs=0.3)


@pytest.mark.wall_clock
def test_the_timer_closes_a_loop_against_a_plant_on_its_own_clock(ros):
    limits = {"command.min": -10.0, "command.max": 10.0, "sensor.timeout": 1.0, "lqg.input_weight": "auto"}
    node = ros.start({**CONTROL, **limits, "trigger": "timer"})
    commands, sensor = ros.collect(Float64, "armax_lqg/command"), ros.publisher(Float64, "armax_lqg/sensor")
    reference, plant, outputs = ros.publisher(Float64, "armax_lqg/reference"), Plant(noise=0.5), []

    started = time.monotonic()
    for k in range(2000):
        # A clock that is 0.5 % fast drifts through every phase, so some ticks see two samples or none.
        ros.poll(lambda: False, started + 0.00995 * k - time.monotonic())
        ros.executor.spin_once(timeout_sec=0)
        outputs.append(plant.step(commands[-1].data if commands else 0.0))
        sensor.publish(Float64(data=outputs[-1]))
        reference.publish(Float64(data=10.0))
    assert node.statuses[-1].state == "engaged"
    errors = np.array(outputs[1000:]) - 10
    assert abs(np.median(errors)) < 0.3
    assert np.median(np.abs(errors)) < 0.8


def test_a_measured_record_gives_the_command_lines_model(ros, cli, data):
    file = data / "records/dc_motor_prbs/DCmotor_prbs_open_exp.csv"
    _, u, y = np.loadtxt(file, delimiter=",", skiprows=1).T
    node = ros.start({**LOCKSTEP, "rate_hz": 50})
    estimates, models = ros.collect(StateEstimate, "armax_lqg/state_estimate"), ros.collect(Model, "armax_lqg/model")
    commands = ros.collect(Float64, "armax_lqg/command")
    sensor, inlet = (ros.publisher(Float64, f"armax_lqg/{name}") for name in ("sensor", "input"))
    ros.wait(lambda: models, lambda: sensor.publish(Float64(data=math.nan)))
    node.synchronise(estimates, lambda: (inlet.publish(Float64(data=u[0])), sensor.publish(Float64(data=math.nan))))
    for k in range(len(y)):
        sensor.publish(Float64(data=y[k]))
        ros.wait(lambda count=k: len(estimates) > count)
        inlet.publish(Float64(data=u[k]))
    ros.wait(lambda: models[-1].tick == estimates[-1].tick)

    errors = y - [estimate.prediction[0] for estimate in estimates]
    assert np.sqrt(np.mean(errors[len(y) // 2 :] ** 2)) < 3.669
    assert models[-1].dc_gain[0] == pytest.approx(1749, rel=0.1)
    assert theta(models[-1]) == pytest.approx(
        theta(identify(cli, file, "--orders", "2,2,2", "--method", "recursive")), rel=1e-9
    )
    assert not commands


def test_a_measured_disturbance_is_modelled(ros):
    node = ros.start({**CONTROL, "disturbances.topics": ["wind"]})
    loop, wind, rng = Loop(node, Plant()), ros.publisher(Float64, "wind"), np.random.default_rng(5)
    for gust in rng.standard_normal(1500):
        wind.publish(Float64(data=gust))
        loop.exchange(loop.plant.step(loop.u + 2 * gust))
    model = loop.model()
    assert model.inputs == 2
    assert list(model.b) == pytest.approx([1, 0.5, 2, 1], abs=0.3)


def test_the_demo_succeeds():
    demo = subprocess.run([ROOT / "scripts/demo"], capture_output=True, text=True, timeout=1800)
    assert demo.returncode == 0, demo.stdout + demo.stderr
    assert all(word in demo.stdout for word in ("engaged", "delay", "friction", "phase margin", "tuned PID"))
