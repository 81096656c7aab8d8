"""Gazebo Harmonic running one of the shipped worlds, stepped through tests/gazebo/stepper.cc."""

import os
import signal
import socket
import struct
import subprocess
import xml.etree.ElementTree as Xml
from collections import namedtuple
from pathlib import Path

import numpy as np
from plants import ROOT
from scipy.spatial.transform import Rotation

State = namedtuple("State", "time angle speed slide angles speeds payload_height orientation")


def isolated(script, folder, **options):
    """Starts a shell script with `gz` at hand, in a network namespace that has only loopback."""
    environment = {**os.environ, "HOME": str(folder), "GZ_IP": "127.0.0.1"}
    environment["GZ_SIM_SYSTEM_PLUGIN_PATH"] = os.environ["ARMAX_LQG_STEPPER"]
    if prefix := os.environ.get("ARMAX_LQG_GAZEBO"):
        # The Jazzy wheels bring libraries of the same names as Gazebo's.
        environment.pop("LD_LIBRARY_PATH", None)
        environment |= {"PATH": f"{prefix}/bin:{os.environ['PATH']}", "GZ_CONFIG_PATH": f"{prefix}/share/gz"}
    environment["PATH"] += ":/usr/sbin:/sbin"
    network = "set -e; ip link set lo up multicast on; ip route add 224.0.0.0/4 dev lo; "
    command = ["unshare", "-n" if os.getuid() == 0 else "-rn", "sh", "-c", network + script]
    return subprocess.Popen(command, env=environment, cwd=folder, start_new_session=True, **options)


class Simulator:
    """The world's physics, with the stepper in place of the systems that talk on topics."""

    def __init__(self, rig, folder):
        self.socket, theirs = socket.socketpair()
        tree = Xml.parse(ROOT / f"worlds/{rig}.sdf")
        forced = (plugin for plugin in tree.iter("plugin") if plugin.get("name").endswith("JointForce"))
        self.joints = [plugin.findtext("joint_name") for plugin in forced]
        for parent in tree.iter():
            for plugin in parent.findall("plugin"):
                if not plugin.get("name").endswith("Physics"):
                    parent.remove(plugin)
        world = tree.find("world")
        world.find("physics/real_time_factor").text = "0"
        plugin = Xml.SubElement(world, "plugin", name="Stepper", filename="stepper")
        Xml.SubElement(plugin, "socket").text = str(theirs.fileno())
        for joint in self.joints:
            Xml.SubElement(plugin, "joint").text = joint
        tree.write(Path(folder) / "stepped.sdf")

        with open(Path(folder) / "gazebo.log", "w") as log:
            script = "exec gz sim -s -r ./stepped.sdf"
            self.process = isolated(script, folder, pass_fds=[theirs.fileno()], stdout=log, stderr=log)
        theirs.close()
        self.socket.settimeout(120)
        self.replies = self.socket.makefile("rb")
        self.receive()

    def receive(self):
        time, *joints, height, w, x, y, z = np.frombuffer(self.replies.read(48 + 16 * len(self.joints))).tolist()
        orientation = Rotation.from_quat([x, y, z, w])
        self.state = State(time, *joints[:3], np.array(joints[::2]), np.array(joints[1::2]), height, orientation)
        return self.state

    def step(self, milliseconds, *forces):
        self.socket.sendall(struct.pack(f"{1 + len(self.joints)}d", milliseconds, *forces))
        return self.receive()

    def reset(self):
        return self.step(-1, *[0] * len(self.joints))

    def close(self):
        os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()
