"""A two-link arm under gravity at 250 Hz, driven by torques or by a driver that takes positions."""

import numpy as np

NAMES = ["shoulder", "elbow"]
SPEED = 2.0
URDF = f"""<robot name="two_link">
  <joint name="mount" type="fixed"/>
  <joint name="shoulder" type="revolute"><limit lower="-2" upper="2" effort="40" velocity="{SPEED}"/></joint>
  <joint name="elbow" type="revolute"><limit lower="-2.5" upper="2.5" effort="15" velocity="{SPEED}"/></joint>
  <joint name="finger" type="prismatic"><limit lower="0" upper="0.04" effort="20" velocity="0.2"/></joint>
  <joint name="thumb" type="prismatic"><mimic joint="finger"/><limit upper="0.04" effort="20" velocity="0.2"/></joint>
</robot>"""
CONTINUOUS = URDF.replace('"elbow" type="revolute"', '"elbow" type="continuous"')
# The same with its masses. It knows nothing of the rotors and the friction.
WEIGHED = f"""<robot name="two_link">
  <link name="base"/>
  <link name="upper"><inertial><origin xyz="0 0 -0.4"/><mass value="2"/></inertial></link>
  <link name="lower"><inertial><origin xyz="0 0 -0.4"/><mass value="1"/></inertial></link>
  <joint name="shoulder" type="revolute"><parent link="base"/><child link="upper"/><axis xyz="0 1 0"/>
    <limit lower="-2" upper="2" effort="40" velocity="{SPEED}"/></joint>
  <joint name="elbow" type="revolute"><parent link="upper"/><child link="lower"/><axis xyz="0 1 0"/>
    <origin xyz="0 0 -0.4"/><limit lower="-2.5" upper="2.5" effort="15" velocity="{SPEED}"/></joint>
</robot>"""


class TwoLink:
    """Links of 0.4 m with 2 kg and 1 kg at their ends, which hang straight down at angles of 0."""

    names, period, count = NAMES, 0.004, 2 * np.pi / 2**17

    def __init__(self, angles=(0.0, 0.0), positions=False, wraps=False, gravity=9.81):
        self.angles, self.speeds = np.array(angles, float), np.zeros(2)
        self.positions, self.wraps, self.gravity = positions, wraps, gravity
        # While `held`, a hand or a brake keeps it still. The shoulder cannot pass `wall`.
        self.held, self.wall, self.target = False, np.inf, self.angles.copy()
        # The kilograms in its hand, and each joint's dry friction.
        self.payload, self.friction = 0.0, np.zeros(2)

    def weight(self, payload=None):
        hand = 0.4 * self.gravity * (1 + (self.payload if payload is None else payload))
        outer = hand * np.sin(self.angles.sum())
        return np.array([(0.8 * self.gravity + hand) * np.sin(self.angles[0]) + outer, outer])

    def move_by_hand(self, angles):
        self.angles, self.speeds, self.held = np.array(angles, float), np.zeros(2), True
        self.target = self.angles.copy()

    def torques(self, command):
        if not self.positions:
            return np.zeros(2) if command is None else np.asarray(command)
        self.target = self.target if command is None else np.asarray(command)
        return np.clip([900, 300] * (self.target - self.angles) - [60, 15] * self.speeds, [-40, -15], [40, 15])

    def step(self, command):
        """The reading one period later. With no command, a torque driver is off and a position driver holds."""
        for _ in range(0 if self.held else 2):
            hand, more = 0.16 * (1 + self.payload), 0.16 * self.payload
            cosine, sine, (v, w) = hand * np.cos(self.angles[1]), hand * np.sin(self.angles[1]), self.speeds
            inertia = [[0.94 + 2 * more + 2 * cosine, hand + cosine], [hand + cosine, 0.26 + more]]
            bias = [-sine * w * (2 * v + w), sine * v * v] + self.weight() + [1.5, 0.5] * self.speeds
            bias += self.friction * np.tanh(self.speeds / 0.01)
            self.speeds = self.speeds + self.period / 2 * np.linalg.solve(inertia, self.torques(command) - bias)
            self.angles = self.angles + self.period / 2 * self.speeds
            if self.angles[0] > self.wall:
                self.angles[0], self.speeds[0] = self.wall, 0.0
        reading = (self.angles + np.pi) % (2 * np.pi) - np.pi if self.wraps else self.angles
        return (self.count * np.round(reading / self.count)).tolist()
