"""Starts the real node, and talks to it over DDS with rclpy."""

import contextlib
import itertools
import math
import os
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import rclpy
import shared_memory
import yaml
from ament_index_python.packages import get_package_prefix
from armax_lqg.msg import LqgCommand, Model, StateEstimate, Status
from plants import Arm
from rcl_interfaces import srv
from rcl_interfaces.msg import ParameterType
from rclpy.duration import Duration
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, Float64MultiArray
from std_srvs.srv import Trigger
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

PROGRAMS = Path(get_package_prefix("armax_lqg")) / "lib/armax_lqg"
# The longest wait for anything. A shorter one makes a failing test quicker to work on.
PATIENCE = float(os.environ.get("ARMAX_LQG_PATIENCE", 60))
# The seconds in which a process may end by itself.
LEAVING = 3.0
LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
BEST_EFFORT = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
# A loop that steps only when the test does, and so is not hurried by a slow machine.
LOCKSTEP = {"trigger": "sensor", "sensor.timeout": 1000.0}
CONTROL = {
    **LOCKSTEP,
    "mode": "control",
    "command.min": -30.0,
    "command.max": 30.0,
    "lqg.input_weight": 0.1,
    "excitation.amplitude": 1.0,
    "excitation.seed": 1,
}
# All that automatic tuning is told of plants.Joint.
AUTO = {
    **LOCKSTEP,
    "mode": "control",
    "tuning": "auto",
    "command.min": -5.0,
    "command.max": 5.0,
    "watchdog.min": -2.5,
    "watchdog.max": 2.5,
    "excitation.seed": 1,
}
COUNTER = itertools.count()


def stamp(message, seconds):
    message.sec, message.nanosec = divmod(round(seconds * 1e9), 10**9)
    return message


def write_parameters(path, parameters, key="/**"):
    path.write_text(yaml.safe_dump({key: {"ros__parameters": parameters}}))
    return path


class Process:
    def __init__(self, command, log, stderr=None, **options):
        self.log_path, self.segments = log, set()
        with open(log, "w") as file:
            self.popen = subprocess.Popen(
                list(map(str, command)), stdout=file, stderr=stderr or file, start_new_session=True, **options
            )

    @property
    def log(self):
        return self.log_path.read_text()

    def stop(self, how=signal.SIGINT):
        """Signals the whole process group, as Ctrl-C does."""
        self.signal(how)
        return self.popen.wait(PATIENCE)

    def signal(self, how):
        if self.popen.poll() is None:
            self.segments |= shared_memory.mapped_by(self.popen.pid)
            os.killpg(self.popen.pid, how)

    def resident_kilobytes(self):
        return int(Path(f"/proc/{self.popen.pid}/status").read_text().split("VmRSS:")[1].split()[0])


class Ros:
    """One test's rclpy node, in a namespace of its own."""

    def __init__(self, folder):
        if not rclpy.ok():
            rclpy.init()
        self.folder, self.namespace, self.processes = folder, f"/test_{os.getpid()}_{next(COUNTER)}", []
        self.node = rclpy.create_node(
            "tester", namespace=self.namespace, start_parameter_services=False, enable_rosout=False
        )
        self.executor, self.clock, self.clients = SingleThreadedExecutor(), None, []
        self.executor.add_node(self.node)

    def close(self):
        """The tester leaves while its peers are whole, and they then leave in order: see shared_memory."""
        for client in self.clients:
            client.destroy()
        self.executor.shutdown()
        self.node.destroy_node()
        for process in self.processes:
            process.signal(signal.SIGINT)
        for process in self.processes:
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.popen.wait(LEAVING)
            process.stop(signal.SIGKILL)
            print(process.log)
        shared_memory.remove_abandoned({name for process in self.processes for name in process.segments})

    def run(self, *command, **options):
        self.processes.append(Process(command, self.folder / f"{len(self.processes)}.log", **options))
        return self.processes[-1]

    def launch(self, program, *arguments, namespace=None, **options):
        remaps = ["-r", f"__ns:={namespace or self.namespace}", "-r", f"/clock:={self.namespace}/clock"]
        return self.run(PROGRAMS / program, "--ros-args", *remaps, *arguments, **options)

    def start(self, parameters=None, *arguments, file=None, namespace=None, **options):
        """Starts the node from a file, and waits until it answers."""
        file = file or write_parameters(self.folder / f"{len(self.processes)}.yaml", parameters or {})
        process = self.launch("armax_lqg_node", "--params-file", file, *arguments, namespace=namespace, **options)
        return Node(self, process, f"{namespace or self.namespace}/armax_lqg", file)

    def refusal(self, parameters):
        """What the node says as it refuses to start."""
        process = self.launch("armax_lqg_node", "--params-file", write_parameters(self.folder / "bad.yaml", parameters))
        assert process.popen.wait(PATIENCE) == 2, process.log
        return process.log

    def poll(self, condition, seconds):
        """Spins until the condition holds or the time is up, and returns its value."""
        deadline = time.monotonic() + seconds
        while not (value := condition()) and time.monotonic() < deadline:
            self.executor.spin_once(timeout_sec=min(0.02, max(0.0, deadline - time.monotonic())))
        return value

    def wait(self, condition, doing=None):
        """Spins until the condition holds, and does something now and then meanwhile."""
        deadline = time.monotonic() + PATIENCE
        while time.monotonic() < deadline:
            if doing:
                doing()
            if value := self.poll(condition, 0.1):
                return value
        raise TimeoutError(f"waited in vain at {condition.__code__}")

    def collect(self, kind, topic, qos=1000):
        """A list that fills with a topic's messages."""
        messages = []
        self.node.create_subscription(kind, topic, messages.append, qos)
        return messages

    def publisher(self, kind, topic, qos=100):
        publisher = self.node.create_publisher(kind, topic, qos)
        self.wait(publisher.get_subscription_count)
        return publisher

    def set_time(self, seconds):
        self.clock = self.clock or self.publisher(Clock, "clock")
        message = Clock()
        stamp(message.clock, seconds)
        self.clock.publish(message)


class Node:
    def __init__(self, ros, process, name, file=None):
        self.ros, self.process, self.name, self.file, self.clients = ros, process, name, file, {}
        self.statuses = ros.collect(Status, f"{name}/status", LATCHED)
        ros.wait(lambda: self.statuses or process.popen.poll() is not None)
        assert self.statuses, process.log

    def call(self, service, kind=Trigger, **fields):
        if service not in self.clients:
            self.clients[service] = self.ros.node.create_client(kind, f"{self.name}/{service}")
            self.ros.wait(self.clients[service].service_is_ready)
        # DDS can lose a reply that is sent before the server has discovered the client.
        for _ in range(6):
            future = self.clients[service].call_async(kind.Request(**fields))
            if self.ros.poll(future.done, PATIENCE / 6):
                return future.result()
        raise TimeoutError(service)

    def set(self, changes):
        parameters = [Parameter(name, value=value).to_parameter_msg() for name, value in changes.items()]
        return self.call("set_parameters_atomically", srv.SetParametersAtomically, parameters=parameters).result

    def get(self, name):
        value = self.call("get_parameters", srv.GetParameters, names=[name]).values[0]
        fields = {
            ParameterType.PARAMETER_BOOL: value.bool_value,
            ParameterType.PARAMETER_INTEGER: value.integer_value,
            ParameterType.PARAMETER_DOUBLE: value.double_value,
            ParameterType.PARAMETER_STRING: value.string_value,
            ParameterType.PARAMETER_DOUBLE_ARRAY: list(value.double_array_value),
        }
        return fields.get(value.type)

    def latest(self, kind, topic, nudge):
        """The next message on a topic of the node's, with the subscription gone again afterwards."""
        messages = []
        subscription = self.ros.node.create_subscription(kind, f"{self.name}/{topic}", messages.append, 1)
        self.ros.wait(lambda: messages, nudge)
        self.ros.node.destroy_subscription(subscription)
        return messages[-1]

    def wait_for_state(self, state):
        self.ros.wait(lambda: self.statuses[-1].state == state)
        return self.statuses[-1]

    def wait_for_log(self, text, doing=None):
        self.ros.wait(lambda: text in self.process.log, doing)

    def synchronise(self, replies, send):
        """Sends missing samples until a reply shows that both ways are open, then discards the replies."""
        self.ros.wait(lambda: replies, send)
        while replies:
            replies.clear()
            self.get("mode")
            self.ros.poll(lambda: replies, 0.05)


class Loop:
    """A plant wired to a node on the sensor trigger: one command for each sample."""

    def __init__(self, node, plant):
        self.node, self.ros, self.plant, self.u = node, node.ros, plant, 0.0
        self.commands = self.ros.collect(Float64, f"{node.name}/command")
        self.sensor = self.ros.publisher(Float64, f"{node.name}/sensor")
        node.synchronise(self.commands, lambda: self.sensor.publish(Float64(data=math.nan)))

    def exchange(self, y):
        self.commands.clear()
        self.sensor.publish(Float64(data=y))
        self.u = self.ros.wait(lambda: self.commands)[-1].data
        return self.u

    def run(self, steps):
        """Rows of y and u."""
        return np.array([(y := self.plant.step(self.u), self.exchange(y)) for _ in range(steps)])

    def model(self):
        return self.node.latest(Model, "model", lambda: self.run(1))

    def decision(self):
        return self.node.latest(LqgCommand, "lqg_command", lambda: self.run(1))

    def estimate(self):
        return self.node.latest(StateEstimate, "state_estimate", lambda: self.run(1))


def engaged(ros, plant, parameters=None, steps=600, **options):
    loop = Loop(ros.start({**CONTROL, **(parameters or {})}, **options), plant)
    loop.run(steps)
    loop.node.wait_for_state("engaged")
    return loop


class ArmLoop:
    """coupled.Arm wired to a node on simulated time: one command for each sample, whose joints are in another order."""

    def __init__(self, node, sensor="armax_lqg/sensor", command="armax_lqg/command", kind=Float64MultiArray):
        self.node, self.ros, self.arm, self.torques, self.time = node, node.ros, Arm(), [0.0] * 3, 1.0
        self.commands, self.decisions = (
            self.ros.collect(kind, command),
            self.ros.collect(LqgCommand, f"{node.name}/lqg_command"),
        )
        self.sensor, self.publishers = self.ros.publisher(JointState, sensor), {}
        self.ros.wait(lambda: self.decisions, lambda: self.publish([math.nan] * 3))
        node.synchronise(self.commands, lambda: self.publish([math.nan] * 3))

    def publish(self, angles, names=Arm.names):
        self.ros.set_time(self.time)
        known = dict(zip(Arm.names, angles, strict=True), finger=0.02)
        names = ["finger", *reversed(names)]
        self.sensor.publish(JointState(name=names, position=[known[name] for name in names]))

    def run(self, steps, names=Arm.names):
        """Rows of the angles and the references."""
        rows = []
        for _ in range(steps):
            tick, self.time = self.decisions[-1].tick, self.time + Arm.period
            angles = self.arm.step(self.torques)
            self.publish(angles, names)
            self.ros.wait(lambda tick=tick: self.decisions[-1].tick > tick and self.has_command())
            self.torques = list(self.decisions[-1].command)
            rows.append([*angles, *self.decisions[-1].reference])
            del self.commands[:-10], self.decisions[:-1]
        return np.array(rows)

    def has_command(self):
        wanted = self.decisions[-1].command[0]
        return any(
            wanted in (command.effort if hasattr(command, "effort") else command.data) for command in self.commands
        )

    def send(self, topic, message):
        """Publishes, and waits until the node has the message."""
        if topic not in self.publishers:
            self.publishers[topic] = self.ros.publisher(type(message), f"{self.node.name}/{topic}")
        self.publishers[topic].publish(message)
        assert self.publishers[topic].wait_for_all_acked(Duration(seconds=PATIENCE))
        self.node.get("mode")


def trajectory(names, *points, start=0.0):
    """Each point is its time, and then its positions and perhaps its velocities and accelerations."""
    message = JointTrajectory(joint_names=names)
    stamp(message.header.stamp, start)
    for seconds, *lists in points:
        message.points.append(
            JointTrajectoryPoint(**dict(zip(("positions", "velocities", "accelerations"), lists, strict=False)))
        )
        stamp(message.points[-1].time_from_start, seconds)
    return message
