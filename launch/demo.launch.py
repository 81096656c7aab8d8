"""Starts the node in control of a simulated plant: a geared joint, unless a model or parameters are given."""

from ament_index_python.packages import get_package_share_path
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, OpaqueFunction
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from launch import Action, LaunchContext, LaunchDescription


def start(context: LaunchContext) -> list[Action]:
    plant, given, namespace = (
        LaunchConfiguration(name).perform(context) for name in ("plant", "params_file", "namespace")
    )
    share, joint = get_package_share_path("armax_lqg"), not plant and not given
    shipped = str(share / "config" / ("demo_joint.yaml" if joint else "demo.yaml"))
    return [
        IncludeLaunchDescription(
            str(share / "launch" / "armax_lqg.launch.py"), launch_arguments=[("params_file", given or shipped)]
        ),
        Node(
            package="armax_lqg",
            executable="armax_lqg_plant",
            namespace=namespace or None,
            ros_arguments=["-p", "machine:=geared_joint" if joint else f"plant:='{plant}'"],
            output="screen",
        ),
    ]


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument("params_file", default_value="", description="In place of the demo's own"),
            DeclareLaunchArgument("plant", default_value="", description="A model file, in place of the joint"),
            DeclareLaunchArgument("namespace", default_value="", description="For the node and the plant"),
            OpaqueFunction(function=start),
        ]
    )
