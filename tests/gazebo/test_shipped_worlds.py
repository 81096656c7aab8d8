"""The worlds as they are shipped, with Gazebo's own systems, against the bridge's configuration."""

import contextlib
import os
import re
import signal
import subprocess

import pytest
import yaml
from plants import ROOT


@pytest.mark.usefixtures("gazebo")
@pytest.mark.parametrize("world", sorted((ROOT / "worlds").glob("*.sdf")), ids=lambda world: world.stem)
def test_each_bridged_topic_has_its_type_and_a_force_moves_its_joint(world, tmp_path):
    from simulator import isolated

    own = ROOT / f"config/gazebo/{world.stem}_bridge.yaml"
    bridged = yaml.safe_load((own if own.exists() else own.with_name("bridge.yaml")).read_text())
    topics = {entry["gz_topic_name"]: entry["gz_type_name"] for entry in bridged}
    force, state = (next(topic for topic in topics if topic.endswith(end)) for end in ("cmd_force", "joint_state"))
    joint = force.split("/")[-2]
    # Each wait ends when gz has heard what is waited for.
    script = f"""gz sdf --check '{world}'
        gz sim -s -r '{world}' >gazebo.log 2>&1 &
        for topic in {" ".join(topics)}; do
          until gz topic -i -t $topic | grep gz.msgs >$(echo $topic | tr / .); do :; done
        done
        until gz topic -e -n 1 -t {state} | grep -A 40 'name: "{joint}"' | grep -m 1 -A 12 axis1 |
          awk '$1 == "position:" && $2 > 0.01 {{ moved = 1 }} END {{ exit !moved }}'
        do gz topic -t {force} -m gz.msgs.Double -p 'data: 2'; done
        kill $!"""
    process = isolated(script, tmp_path, stdout=subprocess.PIPE, text=True)
    try:
        said = process.communicate(timeout=120)[0]
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
    assert (process.returncode, said.splitlines()[0]) == (0, "Valid.")
    heard = {
        topic: re.findall(r"gz\.msgs\.\w+", (tmp_path / topic.replace("/", ".")).read_text())[0] for topic in topics
    }
    assert heard == topics
    assert not re.search(r"\[(Err|Wrn)\]", (tmp_path / "gazebo.log").read_text())
