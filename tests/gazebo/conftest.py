import os

import pytest


@pytest.fixture
def gazebo(request, tmp_path):
    """Starts a rig's world."""
    if "ARMAX_LQG_STEPPER" not in os.environ:
        pytest.skip("Gazebo is set up by scripts/gazebo-test")
    from simulator import Simulator

    def start(rig):
        simulator = Simulator(rig, tmp_path)
        request.addfinalizer(simulator.close)
        return simulator

    return start


@pytest.fixture(params=["wheel", "arm", "pendulum"])
def bridge(request, gazebo, ros):
    from bridge import Bridge, Rig

    return Bridge(ros, Rig(request.param), gazebo(request.param))
