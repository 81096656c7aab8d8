"""Gazebo 11 running one of the shipped worlds, stepped through tests/gazebo/stepper.cc."""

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

State = namedtuple("State", "time angle speed slide angles speeds payload_height")


class Simulator:
    """Runs in a network namespace that has only loopback."""

    def __init__(self, rig, log):
        self.socket, theirs = socket.socketpair()
        tree = Xml.parse(ROOT / f"worlds/{rig}.sdf")
        forced = (plugin for plugin in tree.iter("plugin") if plugin.get("name").endswith("JointForce"))
        self.joints = [plugin.findtext("joint_name") for plugin in forced]
        for parent in tree.iter():
            for plugin in parent.findall("plugin"):
                parent.remove(plugin)
        world = tree.find("world")
        Xml.SubElement(world.find("physics"), "real_time_update_rate").text = "0"
        plugin = Xml.SubElement(world, "plugin", name="stepper", filename="libstepper.so")
        Xml.SubElement(plugin, "socket").text = str(theirs.fileno())
        for joint in self.joints:
            Xml.SubElement(plugin, "joint").text = joint

        system = Path(os.environ["ARMAX_LQG_GAZEBO"])
        self.world = system / f"tmp/{rig}-{os.getpid()}.world"
        tree.write(self.world)
        environment = {"PATH": "/usr/sbin:/usr/bin:/sbin:/bin", "HOME": f"/tmp/home-{os.getuid()}"}
        environment.update(
            GAZEBO_MODEL_DATABASE_URI="", GAZEBO_IP="127.0.0.1", GAZEBO_MASTER_URI="http://127.0.0.1:11345"
        )
        inside = f"ip link set lo up && mkdir -p $HOME && exec gzserver --verbose /tmp/{self.world.name}"
        command = ["unshare", "-n" if os.getuid() == 0 else "-rn", "chroot", system, "sh", "-c", inside]
        with open(log, "w") as file:
            self.process = subprocess.Popen(
                command, env=environment, pass_fds=[theirs.fileno()], stdout=file, stderr=file, start_new_session=True
            )
        theirs.close()
        self.socket.settimeout(120)
        self.replies = self.socket.makefile("rb")
        self.receive()

    def receive(self):
        time, *joints, height = np.frombuffer(self.replies.read(16 + 16 * len(self.joints))).tolist()
        self.state = State(time, *joints[:3], np.array(joints[::2]), np.array(joints[1::2]), height)
        return self.state

    def step(self, milliseconds, *forces):
        self.socket.sendall(struct.pack(f"{1 + len(self.joints)}d", milliseconds, *forces))
        return self.receive()

    def reset(self):
        return self.step(-1, *[0] * len(self.joints))

    def close(self):
        os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()
        self.world.unlink()
