"""Gazebo 11 running one of the shipped worlds, stepped through tests/gazebo/stepper.cc."""

import os
import signal
import socket
import struct
import subprocess
import xml.etree.ElementTree as Xml
from collections import namedtuple
from pathlib import Path

from plants import ROOT

State = namedtuple("State", "time angle speed slide")


class Simulator:
    """Runs in a network namespace that has only loopback."""

    def __init__(self, rig, log):
        self.socket, theirs = socket.socketpair()
        tree = Xml.parse(ROOT / f"worlds/{rig}.sdf")
        for parent in tree.iter():
            for plugin in parent.findall("plugin"):
                parent.remove(plugin)
        world = tree.find("world")
        Xml.SubElement(world.find("physics"), "real_time_update_rate").text = "0"
        plugin = Xml.SubElement(world, "plugin", name="stepper", filename="libstepper.so")
        Xml.SubElement(plugin, "socket").text = str(theirs.fileno())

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
        self.state = State(*struct.unpack("4d", self.replies.read(32)))
        return self.state

    def step(self, milliseconds, torque, slide_force):
        self.socket.sendall(struct.pack("3d", milliseconds, torque, slide_force))
        return self.receive()

    def reset(self):
        return self.step(-1, 0, 0)

    def close(self):
        os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()
        self.world.unlink()
