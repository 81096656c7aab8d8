"""Plays a bag to the node on simulated time, and ends with it. The node only observes."""

from pathlib import Path

import yaml
from launch.actions import DeclareLaunchArgument, ExecuteProcess, IncludeLaunchDescription, OpaqueFunction, Shutdown
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.substitutions import FindPackageShare

from launch import LaunchContext, LaunchDescription

CLOCK_HZ = "1000"
# Lets the node discover the player before the first message.
DELAY_SECONDS = "2"


def without_clock(bag: str) -> list[str]:
    """Options that leave out a recorded /clock, which Humble would play beside the player's own."""
    try:
        metadata = yaml.safe_load((Path(bag) / "metadata.yaml").read_text())["rosbag2_bagfile_information"]
        topics = [entry["topic_metadata"]["name"] for entry in metadata["topics_with_message_count"]]
    except (OSError, ValueError, KeyError, TypeError, yaml.YAMLError):
        return []
    others = [topic for topic in topics if topic != "/clock"]
    return ["--topics", *others] if others and others != topics else []


def play(context: LaunchContext) -> list[ExecuteProcess]:
    bag, rate, loop = (LaunchConfiguration(name).perform(context) for name in ("bag", "rate", "loop"))
    command = ["ros2", "bag", "play", bag, "--clock", CLOCK_HZ, "--rate", rate, "--delay", DELAY_SECONDS]
    options = ["--disable-keyboard-controls", *(["--loop"] if loop.lower() == "true" else []), *without_clock(bag)]
    return [ExecuteProcess(cmd=command + options, output="screen", on_exit=Shutdown(reason="the bag has ended"))]


def generate_launch_description() -> LaunchDescription:
    node = PathJoinSubstitution([FindPackageShare("armax_lqg"), "launch", "armax_lqg.launch.py"])
    return LaunchDescription(
        [
            DeclareLaunchArgument("bag", description="The bag's folder"),
            DeclareLaunchArgument("rate", default_value="1.0", description="How many times faster than recorded"),
            DeclareLaunchArgument("loop", default_value="false", description="Whether to play it over and over"),
            DeclareLaunchArgument("use_sim_time", default_value="true", description="Take the time from the bag"),
            IncludeLaunchDescription(node, launch_arguments=[("armax_lqg_observe_only", "true")]),
            OpaqueFunction(function=play),
        ]
    )
