import os

import pytest


@pytest.fixture(params=["wheel", "arm", "pendulum"])
def bridge(request, ros, tmp_path):
    if "ARMAX_LQG_GAZEBO" not in os.environ:
        pytest.skip("Gazebo is set up by scripts/gazebo-test")
    from bridge import Bridge, Rig
    from simulator import Simulator

    simulator = Simulator(request.param, tmp_path / "gazebo.log")
    request.addfinalizer(simulator.close)
    return Bridge(ros, Rig(request.param), simulator)
