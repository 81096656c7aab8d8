"""The shipped rigs and parameter files, in real Gazebo, with the real node."""

import os
import signal

import numpy as np

# The most that the squared and the absolute cost may be, over the PID's: a little above docs/gazebo.md's figures.
BOUNDS = {"wheel": (0.82, 0.53), "arm": (1.1, 0.52), "pendulum": (1.2, 0.92)}


def assert_tracks(rig, run, start):
    """From `start` on, LQG is engaged and the last 0.4 s of each step show no error."""
    rows = run[run.time >= start]
    assert rows.engaged.all()
    settled = rows[rows.time % rig.own["step_seconds"] >= 0.6]
    steps = settled.time // rig.own["step_seconds"]
    errors = np.array([np.mean((settled.y - settled.reference)[steps == step]) for step in np.unique(steps)])
    assert len(errors) >= 4
    assert np.median(np.abs(errors)) < 0.02 * rig.step_size
    assert np.abs(errors).max() < 0.1 * rig.step_size


def test_engages_tracks_and_beats_a_tuned_pid(bridge):
    import pid

    rig, change = bridge.rig, bridge.rig.own["load_seconds"]
    ours = bridge.run(change + 30)
    assert bridge.simulator.state.slide > 0.1
    assert ours.time[ours.engaged][0] < 10
    assert_tracks(rig, ours[ours.time < change], 10)
    assert_tracks(rig, ours, change + 5)

    for cost, most in zip((rig.squared_cost, rig.absolute_cost), BOUNDS[rig.name], strict=True):
        gains = pid.GAINS[rig.name, cost.__name__]
        gains = pid.tune(bridge.simulator, rig, cost) if "ARMAX_LQG_TUNE" in os.environ else gains
        theirs = pid.run(bridge.simulator, rig, gains, change + 30)
        windows = [(10, change), (change, change + 30), (10, change + 30)]
        ratios = [cost(ours, *window) / cost(theirs, *window) for window in windows]
        cells = " | ".join(f"{ratio:.2f}" for ratio in ratios)
        print(
            f"| {rig.name} | {ours.time[ours.engaged][0]:.1f} s | {cost.__name__} | {cells} | PID {np.round(gains, 3)}"
        )
        assert ratios[2] < most
    if rig.name == "arm" and "ARMAX_LQG_PLOT" in os.environ:
        import plot

        plot.arm(os.environ["ARMAX_LQG_PLOT"], ours, theirs, change)


def test_pausing_resetting_and_hurrying_do_no_harm(bridge, ros):
    from diagnostic_msgs.msg import DiagnosticArray

    rig = bridge.rig
    bridge.run(10)
    # The pause lasts for two of the node's reports, which is ten times its sensor time-out.
    bridge.torques.clear()
    reports = ros.collect(DiagnosticArray, "/diagnostics")
    ros.wait(lambda: sum(report.status[0].hardware_id == bridge.node.name for report in reports) >= 2)
    assert not bridge.torques
    assert_tracks(rig, bridge.run(5), 0)

    # The second reset comes with the load changed, and so also changes the plant back.
    for seconds in (rig.own["load_seconds"] + 10, 15):
        bridge.simulator.reset()
        bridge.torque = 0.0
        run = bridge.run(seconds)
        assert run.engaged[2:].all()
        assert_tracks(rig, run[run.time < 15], 6)

    assert_tracks(rig, bridge.run_freely(8, speed=3), 0)


def test_killing_the_sensor_leaves_zero_torque(bridge, ros):
    assert bridge.run(6).u[-1] != 0
    bridge.helper.stop(signal.SIGKILL)
    killed = bridge.simulator.state.time

    def step():
        state = bridge.advance(50)
        bridge.publish(state.time, state.angle, state.speed)

    ros.wait(lambda: bridge.torques[-1].data == 0 and bridge.node.statuses[-1].state == "sensor_lost", step)
    assert bridge.node.statuses[-1].header.stamp.sec < killed + 2
