"""Starts the node."""

from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.substitutions import FindPackageShare

from launch import LaunchContext, LaunchDescription


def start(context: LaunchContext) -> list[Node]:
    def given(name: str) -> str:
        return str(LaunchConfiguration(name).perform(context))

    # The file goes to the node as it is, so that ~/reload reads the user's own and a wrong path is an error.
    arguments = ["--params-file", given("params_file"), "--log-level", given("log_level")]
    for parameter, argument in [("use_sim_time", "use_sim_time"), ("mode", "armax_lqg_mode")]:
        if given(argument):
            arguments += ["-p", f"{parameter}:={given(argument)}"]
    return [
        Node(
            package="armax_lqg",
            executable="armax_lqg_node",
            name="armax_lqg",
            namespace=given("namespace") or None,
            arguments=["--observe-only"] if given("armax_lqg_observe_only").lower() == "true" else [],
            ros_arguments=arguments,
            output="screen",
        )
    ]


def generate_launch_description() -> LaunchDescription:
    defaults = PathJoinSubstitution([FindPackageShare("armax_lqg"), "config", "armax_lqg.yaml"])
    return LaunchDescription(
        [
            DeclareLaunchArgument("params_file", default_value=defaults, description="The parameter file"),
            DeclareLaunchArgument("namespace", default_value="", description="The node's namespace"),
            DeclareLaunchArgument("use_sim_time", default_value="", description="true or false, over the file's"),
            DeclareLaunchArgument("log_level", default_value="info", description="Unless RUST_LOG is set"),
            DeclareLaunchArgument("armax_lqg_mode", default_value="", description="The mode, over the file's"),
            DeclareLaunchArgument("armax_lqg_observe_only", default_value="false", description="Never allow control"),
            OpaqueFunction(function=start),
        ]
    )
