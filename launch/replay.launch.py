"""Plays a bag to the node on simulated time, and ends with it. The node only observes."""

from launch.actions import DeclareLaunchArgument, ExecuteProcess, IncludeLaunchDescription, OpaqueFunction, Shutdown
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.substitutions import FindPackageShare

from launch import LaunchContext, LaunchDescription

CLOCK_HZ = "1000"
# Lets the node discover the player before the first message.
DELAY_SECONDS = "2"


def play(context: LaunchContext) -> list[ExecuteProcess]:
    bag, rate, loop = (LaunchConfiguration(name).perform(context) for name in ("bag", "rate", "loop"))
    command = ["ros2", "bag", "play", bag, "--clock", CLOCK_HZ, "--rate", rate, "--delay", DELAY_SECONDS]
    options = ["--disable-keyboard-controls", *(["--loop"] if loop.lower() == "true" else [])]
    return [ExecuteProcess(cmd=command + options, output="screen", on_exit=Shutdown(reason="the bag has ended"))]


def generate_launch_description() -> LaunchDescription:
    node = PathJoinSubstitution([FindPackageShare("armax_lqg"), "launch", "armax_lqg.launch.py"])
    return LaunchDescription(
        [
            DeclareLaunchArgument("bag", description="The bag's folder"),
            DeclareLaunchArgument("rate", default_value="1.0", description="How many times faster than recorded"),
            DeclareLaunchArgument("loop", default_value="false", description="Whether to play it over and over"),
            DeclareLaunchArgument("use_sim_time", default_value="true", description="Take the time from the bag"),
            IncludeLaunchDescription(node, launch_arguments=[("armax_lqg_mode", "observe")]),
            OpaqueFunction(function=play),
        ]
    )
