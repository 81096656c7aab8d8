"""MATLAB files written by SciPy, and ROS 1 bags written by `rosbags`."""

import os

import numpy as np
import pytest
from plants import identify, record, theta, write_table
from rosbags.rosbag1 import Writer
from rosbags.typesys import Stores, get_typestore
from scipy.io import savemat

ROWS, TYPES = record(1000), get_typestore(Stores.ROS1_NOETIC)


def model(cli, file, *options, **how):
    return list(theta(identify(cli, file, "--orders", "2,2,2", *options, **how)))


@pytest.fixture
def expected(cli, tmp_path):
    return model(cli, write_table(tmp_path / "clean.csv", ROWS))


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize(
    ("contents", "u", "y"),
    [
        ({"u": ROWS[:, 0], "y": ROWS[:, 1:], "note": "a test", "fs": 100}, "u", "y"),
        ({"data": ROWS}, "data(:,1)", "2"),
        ({"data": ROWS.T}, "data(1,:)", "data(2,:)"),
        ({"run": {"input": ROWS[:, 0], "output": ROWS[:, 1]}}, "run.input", "run.output"),
    ],
)
def test_matlab_files_give_the_tables_result(cli, tmp_path, expected, compressed, contents, u, y):
    savemat(tmp_path / "run.mat", contents, do_compression=compressed)
    assert model(cli, tmp_path / "run.mat", u=u, y=y) == expected
    assert u in cli("signals", tmp_path / "run.mat").stdout


def test_matlab_files_that_cannot_be_used_name_the_cure(cli, tmp_path):
    file, signals = tmp_path / "run.mat", ["--input", "u", "--output", "y"]
    savemat(file, {"u": ROWS[:, 0], "y": ROWS[:900, 1]})
    assert "y has 900 values, but u has 1000" in cli("identify", file, *signals, status=2).stderr
    os.truncate(file, 5000)
    assert "scipy.io.loadmat" in cli("identify", file, *signals, status=2).stderr
    file.write_bytes(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + bytes(384) + b"\x89HDF")
    assert "'-v7'" in cli("identify", file, *signals, status=2).stderr


@pytest.mark.parametrize("compression", [None, *Writer.CompressionFormat])
def test_ros1_bags_give_the_tables_result(cli, tmp_path, expected, compression):
    bag, kinds = tmp_path / "run.bag", {"/cmd": "std_msgs/msg/Float64", "/state": "sensor_msgs/msg/JointState"}
    writer, make, none = Writer(bag), TYPES.types, np.zeros(0)
    if compression:
        writer.set_compression(compression)
    with writer:
        links = {topic: writer.add_connection(topic, kind, typestore=TYPES) for topic, kind in kinds.items()}
        for k, (u, y) in enumerate(ROWS):
            time = 10**18 + k * 10**7
            header = make["std_msgs/msg/Header"](k, make["builtin_interfaces/msg/Time"](*divmod(time, 10**9)), "a")
            state = (header, ["arm", "wheel"], none, np.array([0, y]), none)
            for topic, at, fields in [("/state", time, state), ("/cmd", time + 10**6, (u,))]:
                writer.write(links[topic], at, TYPES.serialize_ros1(make[kinds[topic]](*fields), kinds[topic]))
    assert model(cli, bag, u="/cmd:data", y="/state:velocity[wheel]") == expected
    assert "--input /cmd:data --output '/state:velocity[wheel]'" in cli("identify", bag).stdout
    os.truncate(bag, bag.stat().st_size // 2)
    assert "rosbag reindex" in cli("signals", bag, status=2).stderr
