import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import shared_memory

# DDS stays on this machine, and away from the default domain that a robot may use.
os.environ.update(ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST", ROS_DOMAIN_ID=str(20 + os.getpid() % 80))
if os.environ.get("ROS_DISTRO") == "humble":
    os.environ["ROS_LOCALHOST_ONLY"] = "1"
for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER", "RUST_LOG"):
    os.environ.pop(name, None)


@pytest.fixture(scope="session", autouse=True)
def clean_ports():
    """No port that a killed process has left in our domain is there at the start, or stays at the end."""

    def clean():
        shared_memory.remove_abandoned(shared_memory.ports_of(int(os.environ["ROS_DOMAIN_ID"])))

    clean()
    yield
    if rclpy := sys.modules.get("rclpy"):
        rclpy.try_shutdown()
    clean()


@pytest.fixture
def data():
    folder = os.environ.get("ARMAX_LQG_DATA")
    if not folder or not (Path(folder) / "baselines.json").exists():
        pytest.skip("ARMAX_LQG_DATA does not name the measured data")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def program():
    return shutil.which("armax-lqg") or pytest.skip("armax-lqg is not on PATH")


@pytest.fixture
def cli(program):
    """Runs armax-lqg with no ROS in its environment, and checks its exit status."""

    def run(*arguments, status=0, stdin=None, env=None):
        done = subprocess.run([program, *map(str, arguments)], capture_output=True, input=stdin, env=env or {})
        done.stdout, done.stderr = done.stdout.decode(), done.stderr.decode()
        assert done.returncode == status, done.stderr
        return done

    return run


@pytest.fixture
def ros(tmp_path):
    pytest.importorskip("rclpy")
    from harness import Ros

    session = Ros(tmp_path)
    yield session
    session.close()
