<library path="armax_lqg_controller">
  <class name="armax_lqg/Controller" type="armax_lqg::Controller"
         base_class_type="controller_interface::ChainableControllerInterface">
    <description>Learns its joints' dynamics and controls them. It follows trajectories, or a controller before it.</description>
  </class>
</library>
