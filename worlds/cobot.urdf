<?xml version="1.0"?>
<!-- Six bare joints: no rotors, friction or damping. At angles of 0 the upper arm is upright, and the forearm and its tray are level. -->
<robot name="cobot">
  <material name="blue"><color rgba="0 0.45 0.7 1"/></material>
  <link name="world"/>
  <link name="base">
    <inertial>
      <origin xyz="0 0 0.075"/><mass value="3.0"/>
      <inertia ixx="0.01" iyy="0.01" izz="0.01" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual><origin xyz="0 0 0.075"/><geometry><box size="0.14 0.14 0.15"/></geometry><material name="blue"/></visual>
  </link>
  <link name="turret">
    <inertial>
      <origin xyz="0 0 0.07"/><mass value="4.0"/>
      <inertia ixx="0.012" iyy="0.012" izz="0.01" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual><origin xyz="0 0 0.07"/><geometry><box size="0.12 0.12 0.14"/></geometry><material name="blue"/></visual>
  </link>
  <link name="upper_arm">
    <inertial>
      <origin xyz="0 0.01 0.2"/><mass value="4.0"/>
      <inertia ixx="0.07" iyy="0.07" izz="0.006" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual><origin xyz="0 0.01 0.2"/><geometry><box size="0.08 0.08 0.4"/></geometry><material name="blue"/></visual>
  </link>
  <link name="forearm">
    <inertial>
      <origin xyz="0.16 0 0"/><mass value="2.2"/>
      <inertia ixx="0.002" iyy="0.028" izz="0.028" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual><origin xyz="0.16 0 0"/><geometry><box size="0.35 0.06 0.06"/></geometry><material name="blue"/></visual>
  </link>
  <link name="wrist">
    <inertial>
      <origin xyz="0.05 0 0"/><mass value="0.9"/>
      <inertia ixx="0.0008" iyy="0.0012" izz="0.0012" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual><origin xyz="0.05 0 0"/><geometry><box size="0.08 0.06 0.06"/></geometry><material name="blue"/></visual>
  </link>
  <link name="flange">
    <inertial>
      <origin xyz="0.04 0 0"/><mass value="0.7"/>
      <inertia ixx="0.0005" iyy="0.0008" izz="0.0008" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual><origin xyz="0.04 0 0"/><geometry><box size="0.07 0.05 0.05"/></geometry><material name="blue"/></visual>
  </link>
  <link name="tray">
    <inertial>
      <origin xyz="0.05 0 0"/><mass value="0.5"/>
      <inertia ixx="0.0004" iyy="0.001" izz="0.0012" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual><origin xyz="0.075 0 0"/><geometry><box size="0.15 0.06 0.01"/></geometry><material name="blue"/></visual>
  </link>

  <joint name="ground" type="fixed"><parent link="world"/><child link="base"/></joint>
  <joint name="waist" type="revolute">
    <parent link="base"/><child link="turret"/><origin xyz="0 0 0.15"/><axis xyz="0 0 1"/>
    <limit lower="-2.8" upper="2.8" effort="60" velocity="2.0"/>
  </joint>
  <joint name="shoulder" type="revolute">
    <parent link="turret"/><child link="upper_arm"/><origin xyz="0 0 0.1"/><axis xyz="0 1 0"/>
    <limit lower="-1.2" upper="1.6" effort="100" velocity="2.0"/>
  </joint>
  <joint name="elbow" type="revolute">
    <parent link="upper_arm"/><child link="forearm"/><origin xyz="0 0 0.4"/><axis xyz="0 1 0"/>
    <limit lower="-1.7" upper="1.3" effort="60" velocity="2.5"/>
  </joint>
  <joint name="pitch" type="revolute">
    <parent link="forearm"/><child link="wrist"/><origin xyz="0.35 0 0"/><axis xyz="0 1 0"/>
    <limit lower="-2.0" upper="2.0" effort="20" velocity="3.0"/>
  </joint>
  <joint name="yaw" type="revolute">
    <parent link="wrist"/><child link="flange"/><origin xyz="0.08 0 0"/><axis xyz="0 0 1"/>
    <limit lower="-1.8" upper="1.8" effort="20" velocity="3.0"/>
  </joint>
  <joint name="roll" type="revolute">
    <parent link="flange"/><child link="tray"/><origin xyz="0.07 0 0"/><axis xyz="1 0 0"/>
    <limit lower="-2.8" upper="2.8" effort="10" velocity="3.0"/>
  </joint>
</robot>
