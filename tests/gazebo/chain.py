"""Inverse dynamics for the rival, by recursive Newton-Euler. The URDF is a chain with no rotated frames."""

import xml.etree.ElementTree as Xml

import numpy as np


def skew(v):
    return np.array([[0, -v[2], v[1]], [v[2], 0, -v[0]], [-v[1], v[0], 0]])


def xyz(element):
    return np.array(element.get("xyz").split(), float)


class Chain:
    def __init__(self, urdf):
        robot, self.links, self.efforts = Xml.fromstring(urdf), [], {}
        for joint in robot.findall("joint[@type='revolute']"):
            body = robot.find(f"link[@name='{joint.find('child').get('link')}']/inertial")
            tensor = np.diag([float(body.find("inertia").get(name)) for name in ("ixx", "iyy", "izz")])
            axis, mass = xyz(joint.find("axis")), float(body.find("mass").get("value"))
            self.links.append((skew(xyz(joint.find("origin"))), axis, mass, skew(xyz(body.find("origin"))), tensor))
            self.efforts[joint.get("name")] = float(joint.find("limit").get("effort"))

    def torques(self, angles, speeds, accelerations):
        spin, gain, pull, loads = np.zeros(3), np.zeros(3), np.array([0, 0, 9.8]), []
        for (origin, axis, mass, centre, tensor), q, v, a in zip(
            self.links, angles, speeds, accelerations, strict=True
        ):
            about = skew(axis)
            turn = np.eye(3) + np.sin(q) * about + (1 - np.cos(q)) * about @ about
            pull = turn.T @ (pull - origin @ gain - skew(spin) @ origin @ spin)
            spin = turn.T @ spin + v * axis
            gain = turn.T @ gain + a * axis - v * about @ spin
            whirl = skew(spin)
            force = mass * (pull - centre @ gain - whirl @ centre @ spin)
            loads.append((origin, axis, turn, force, tensor @ gain + whirl @ tensor @ spin + centre @ force))
        force, moment, torques = np.zeros(3), np.zeros(3), []
        for origin, axis, turn, own_force, own_moment in reversed(loads):
            torques.insert(0, axis @ (moment + own_moment))
            force = turn @ (force + own_force)
            moment = turn @ (moment + own_moment) + origin @ force
        return np.array(torques)
