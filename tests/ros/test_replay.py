"""A real robot's bag, played over DDS with /clock as `ros2 bag play --clock` plays it."""

import sqlite3
import time

import numpy as np
import pytest
from plants import identify, read_trace

pytest.importorskip("rclpy")
from armax_lqg.msg import Model
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from scipy.signal import lfilter

SIGNALS = {"u": "/cmd_vel:linear.x", "y": "/odom:twist.twist.linear.x"}


def prediction_error(trace, a, b, c, offset, delay):
    """The one-step error of a fixed model over the recording."""
    u, y = np.nan_to_num(trace["u"]), trace["y"]
    moving_average = lfilter([1, *a], [1], y) - lfilter([*[0] * delay, *b], [1], u) - offset
    return np.sqrt(np.mean(lfilter([1], [1, *c], moving_average)[50:] ** 2))


@pytest.mark.wall_clock
@pytest.mark.parametrize(("speed", "laps"), [(1, 1), (10, 1), (10, 3)])
def test_the_node_predicts_as_the_command_line_does(ros, cli, data, speed, laps):
    bag, trace, parameters = data / "bags/tb3_real_db3_v5", ros.folder / "trace.csv", ros.folder / "saved.yaml"
    desk = identify(cli, bag, "--trace", trace, "--save-params", parameters, **SIGNALS)
    database = sqlite3.connect(f"file:{next(bag.glob('*.db3'))}?immutable=1", uri=True)
    query = "SELECT name, timestamp / 1e9, data FROM messages JOIN topics ON topic_id = topics.id ORDER BY timestamp"
    messages = [row for row in database.execute(query) if row[0] in ("/odom", "/cmd_vel")]

    remaps = ["-r", "/odom:=odom", "-r", "/cmd_vel:=cmd_vel"]
    node = ros.start(None, "-p", "use_sim_time:=true", *remaps, file=parameters)
    models = ros.collect(Model, "armax_lqg/model")
    publishers = {"/odom": ros.publisher(Odometry, "odom"), "/cmd_vel": ros.publisher(Twist, "cmd_vel")}
    ros.wait(lambda: models, lambda: ros.set_time(messages[0][1]))
    for _ in range(laps):
        started = time.monotonic()
        for topic, seconds, serialised in messages:
            ros.poll(lambda: False, started + (seconds - messages[0][1]) / speed - time.monotonic())
            ros.set_time(seconds)
            publishers[topic].publish(serialised)
    ros.wait(lambda: models[-1].tick >= 0.99 * 710 * laps)

    live, rows = models[-1], read_trace(trace)
    expected = prediction_error(rows, desk["a"], desk["b"][0], desk["c"], desk["offset"], desk["orders"]["delay"])
    assert prediction_error(rows, live.a, live.b, live.c, live.offset[0], live.delay) == pytest.approx(
        expected, rel=0.05
    )
    assert live.dc_gain[0] == pytest.approx(desk["dc_gain"][0], rel=0.05)
    assert node.process.log.count("time jumped back") == laps - 1
