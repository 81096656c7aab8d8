"""Starts the node in control of a simulated plant."""

from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.substitutions import FindPackageShare

from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    share = FindPackageShare("armax_lqg")
    parameters = PathJoinSubstitution([share, "config", "demo.yaml"])
    return LaunchDescription(
        [
            DeclareLaunchArgument("params_file", default_value=parameters, description="The parameter file"),
            DeclareLaunchArgument(
                "plant", default_value="", description="A model file, in place of the built-in plant"
            ),
            IncludeLaunchDescription(PathJoinSubstitution([share, "launch", "armax_lqg.launch.py"])),
            Node(
                package="armax_lqg",
                executable="armax_lqg_plant",
                namespace=LaunchConfiguration("namespace"),
                ros_arguments=["-p", ["plant:='", LaunchConfiguration("plant"), "'"]],
                output="screen",
            ),
        ]
    )
