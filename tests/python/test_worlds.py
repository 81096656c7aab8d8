"""The Gazebo worlds and the bridge's configuration, without a simulator."""

import xml.etree.ElementTree as Xml

import pytest
import yaml
from plants import ROOT

pytestmark = pytest.mark.parametrize("world", sorted((ROOT / "worlds").glob("*.sdf")), ids=lambda world: world.stem)


def test_the_bridge_names_exactly_its_topics(world):
    root = Xml.parse(world).find("world")
    model = root.find("model")
    forced = [
        plugin.findtext("joint_name") for plugin in model.iter("plugin") if plugin.get("name").endswith("JointForce")
    ]
    assert set(forced) <= {joint.get("name") for joint in model.iter("joint")}
    expected = {f"/model/{model.get('name')}/joint/{joint}/cmd_force": "ROS_TO_GZ" for joint in forced}
    expected |= dict.fromkeys(
        ["/clock", f"/world/{root.get('name')}/model/{model.get('name')}/joint_state"], "GZ_TO_ROS"
    )
    expected |= {f"/{sensor.findtext('topic')}": "GZ_TO_ROS" for sensor in model.iter("sensor")}
    own = ROOT / f"config/gazebo/{world.stem}_bridge.yaml"
    bridge = yaml.safe_load((own if own.exists() else own.with_name("bridge.yaml")).read_text())
    assert {entry["gz_topic_name"]: entry["direction"] for entry in bridge} == expected
