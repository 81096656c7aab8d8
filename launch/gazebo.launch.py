"""Starts a rig in Gazebo Harmonic, the bridge and the node, on simulated time."""

import shlex

from ament_index_python.packages import get_package_share_path
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, OpaqueFunction
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import Action, LaunchContext, LaunchDescription

ROBOTS = ["manipulator", "cobot", "base", "balancer"]


def start(context: LaunchContext) -> list[Action]:
    rig, given, namespace, gui = (
        LaunchConfiguration(name).perform(context) for name in ("rig", "params_file", "namespace", "gui")
    )
    share = get_package_share_path("armax_lqg")
    shipped = str(share / "config" / "gazebo" / f"{rig}.yaml")
    world = shlex.quote(str(share / "worlds" / f"{rig}.sdf"))
    bridge = f"{rig}_bridge.yaml" if rig in ROBOTS else "bridge.yaml"
    urdf = share / "worlds" / f"{rig}.urdf"
    descriptions = [
        Node(
            package="robot_state_publisher",
            executable="robot_state_publisher",
            namespace=namespace or None,
            parameters=[{"robot_description": ParameterValue(path.read_text(), value_type=str), "use_sim_time": True}],
            remappings=[("robot_description", "/robot_description")],
        )
        for path in [urdf]
        if path.exists()
    ]
    return [
        *descriptions,
        IncludeLaunchDescription(
            str(get_package_share_path("ros_gz_sim") / "launch" / "gz_sim.launch.py"),
            launch_arguments=[("gz_args", f"-r {'' if gui == 'true' else '-s '}{world}"), ("on_exit_shutdown", "true")],
        ),
        Node(
            package="ros_gz_bridge",
            executable="parameter_bridge",
            namespace=namespace or None,
            parameters=[{"config_file": str(share / "config" / "gazebo" / bridge)}],
            output="screen",
        ),
        Node(
            package="armax_lqg",
            executable="armax_lqg_rig",
            namespace=namespace or None,
            parameters=[shipped, given or shipped],
            output="screen",
        ),
        IncludeLaunchDescription(
            str(share / "launch" / "armax_lqg.launch.py"), launch_arguments=[("params_file", given or shipped)]
        ),
    ]


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument("rig", default_value="wheel", choices=["wheel", "arm", "pendulum", *ROBOTS]),
            DeclareLaunchArgument("gui", default_value="true", choices=["true", "false"]),
            DeclareLaunchArgument("params_file", default_value="", description="In place of the rig's own"),
            DeclareLaunchArgument("namespace", default_value="", description="For the node, the rig and the bridge"),
            DeclareLaunchArgument("use_sim_time", default_value="true", description="Take the time from Gazebo"),
            DeclareLaunchArgument("log_level", default_value="info", description="Unless RUST_LOG is set"),
            OpaqueFunction(function=start),
        ]
    )
