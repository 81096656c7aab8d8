"""The rigs with several joints, in real Gazebo, with the real node and the shipped parameter files."""

import math
import os

import numpy as np
import pytest
import yaml
from plants import ROOT


class Wiring:
    """The node and the rig's helper as a law, behind the topics that ros_gz_bridge would give them."""

    def __init__(self, ros, robot):
        from armax_lqg.msg import LqgCommand
        from sensor_msgs.msg import JointState
        from std_msgs.msg import Float64

        bridged = yaml.safe_load((ROOT / f"config/gazebo/{robot.name}_bridge.yaml").read_text())
        topics = {entry["gz_topic_name"]: entry["ros_topic_name"] for entry in bridged}
        self.ros, self.joints, self.engaged = ros, robot.own["joints"], []
        ros.launch("armax_lqg_rig", "--params-file", robot.file)
        self.node = ros.start(None, "-p", "use_sim_time:=true", "-p", "excitation.seed:=1", file=robot.file)
        self.torques = [ros.collect(Float64, topics[f"/model/rig/joint/{joint}/cmd_force"]) for joint in self.joints]
        self.decisions = ros.collect(LqgCommand, "armax_lqg/lqg_command")
        self.states = ros.publisher(JointState, topics["/world/bench/model/rig/joint_state"])
        # Samples with no value, on stamps that alternate, open every link without moving the rig. The clock stays at
        # zero meanwhile, since one that flickers is a fault. It then jumps back once, which clears the history.
        ros.set_time(0)
        stamps, missing = (k % 2 * robot.period for k in range(10**6)), [math.nan] * len(self.joints)
        ros.wait(lambda: self.decisions and all(self.torques), lambda: self.publish(next(stamps), missing))
        self.node.synchronise(self.decisions, lambda: self.publish(next(stamps), missing))
        ros.set_time(2 * robot.period)
        self.node.synchronise(self.decisions, lambda: self.publish(2 * robot.period, missing))

    def publish(self, seconds, angles):
        from harness import stamp
        from sensor_msgs.msg import JointState

        message = JointState(name=self.joints, position=list(angles))
        stamp(message.header.stamp, seconds)
        self.states.publish(message)

    def has_answered(self):
        commands = self.decisions[-1].command if self.decisions else [math.nan] * len(self.joints)
        return all(
            command in (torque.data for torque in heard) for command, heard in zip(commands, self.torques, strict=True)
        )

    def __call__(self, state, _reference):
        for messages in (self.decisions, *self.torques):
            messages.clear()
        self.ros.set_time(state.time)
        self.publish(state.time, state.angles)
        self.ros.wait(self.has_answered)
        self.engaged.append(self.decisions[-1].state == "engaged")
        return np.array(self.decisions[-1].command)


@pytest.mark.parametrize("name", ["Manipulator", "Base"])
def test_it_does_its_job_better_than_tuned_pids(name, ros, request, tmp_path):
    if "ARMAX_LQG_GAZEBO" not in os.environ:
        pytest.skip("Gazebo is set up by scripts/gazebo-test")
    import robots
    from simulator import Simulator

    robot = getattr(robots, name)()
    simulator = Simulator(robot.name, tmp_path / "gazebo.log")
    request.addfinalizer(simulator.close)
    wiring, resting = Wiring(ros, robot), simulator.state.payload_height
    ours = robot.run(simulator, wiring)
    lifted = [simulator.state.payload_height - resting]
    gains = robot.tune(simulator) if "ARMAX_LQG_TUNE" in os.environ else robot.gains
    theirs = robot.run_pids(simulator, gains)
    lifted.append(simulator.state.payload_height - resting)

    engaged, ratio = np.array(wiring.engaged), robot.cost(ours) / robot.cost(theirs)
    print(f"| {robot.name} | {ours.time[engaged][0]:.1f} s | {ratio:.2f} | PIDs {np.round(gains, 4).tolist()}")
    if name == "Manipulator" and "ARMAX_LQG_PLOT" in os.environ:
        import plot

        plot.manipulator(os.environ["ARMAX_LQG_PLOT"], robot, ours, theirs, ours.time[engaged][0])
    assert ours.time[engaged][0] < robot.start
    assert engaged[-1]
    assert "fallback" not in [status.state for status in wiring.node.statuses]
    assert name != "Manipulator" or min(lifted) > 0.05
    assert ratio < 1
