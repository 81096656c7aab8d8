<library path="test_rig">
  <class name="test_rig/Arm" type="test_rig::Arm" base_class_type="hardware_interface::SystemInterface">
    <description>A simulated two-link arm with brakes.</description>
  </class>
  <class name="test_rig/Leader" type="test_rig::Leader" base_class_type="controller_interface::ControllerInterface">
    <description>Gives a chained controller its references.</description>
  </class>
</library>
