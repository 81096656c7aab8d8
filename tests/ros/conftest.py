import pytest


@pytest.fixture(scope="session")
def learned(tmp_path_factory):
    """Parameters that start the two-link arm from a saved model."""
    pytest.importorskip("rclpy")
    from arm_rig import learn

    return learn(tmp_path_factory.mktemp("two_link"))


@pytest.fixture
def rig(ros, learned):
    """The two-link arm, engaged and at rest."""
    from arm_rig import ArmRig

    rig = ArmRig(ros, learned)
    assert set(rig.run(0.2).states) == {"engaged"}
    return rig
