"""MATLAB files written by SciPy, NumPy's and JSON, and ROS 1 bags written by `rosbags`."""

import gzip
import json
import os
import pickle
import subprocess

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


def test_version_4_and_dspaces_named_signals(cli, tmp_path, expected):
    file = tmp_path / "run.mat"
    savemat(file, {"note": "a test", "z": np.ones(3) * 1j, "u": ROWS[:, 0], "y": ROWS[:, 1]}, format="4")
    assert model(cli, file) == expected
    signals = [(name, 4, values) for name, values in zip(("Volts/Out1", "Speed/In1"), ROWS.T, strict=True)]
    named = np.array(signals, dtype=[("Name", object), ("Type", object), ("Data", object)])
    savemat(file, {"rec1": {"X": {"Name": "", "Data": np.arange(1000) / 100}, "Y": named}}, do_compression=True)
    assert model(cli, file, "--time", "rec1.X.Data", u="Volts/Out1", y="rec1.Y(2).Data") == expected


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
@pytest.mark.parametrize(
    ("contents", "u", "y"),
    [
        ({"frames": np.zeros((9, 9, 9), "u1"), "u": ROWS[:, 0], "y": ROWS[:, 1].astype(">f8"), "name": "a"}, "u", "y"),
        ({"data": ROWS}, "data[:,0]", "data[:,1]"),
        ({"data": np.asfortranarray(ROWS)}, "1", "2"),
        ({"data": np.ascontiguousarray(ROWS.T)}, "data[0,:]", "data[1,:]"),
    ],
)
def test_numpy_archives_give_the_tables_result(cli, tmp_path, expected, save, contents, u, y):
    save(tmp_path / "run.npz", **contents)
    assert model(cli, tmp_path / "run.npz", u=u, y=y) == expected


@pytest.mark.parametrize(
    ("text", "u", "y"),
    [
        (json.dumps({"log": {"u": ROWS[:, 0].tolist(), "y": ROWS[:, 1].tolist()}}, indent=1), "log.u", "log.y"),
        (json.dumps([{"u": u, "y": y} for u, y in ROWS.tolist()]), "u", "y"),
        (json.dumps({"rows": ROWS.tolist()}), "rows[:,0]", "rows[:,1]"),
        ("".join(json.dumps({"u": u, "y": y}) + "\n" for u, y in ROWS.tolist()), "u", "y"),
        (json.dumps({"u": dict(enumerate(ROWS[:, 0])), "y": dict(enumerate(ROWS[:, 1])), "z": [np.nan]}), "u", "y"),
    ],
    ids=["lists", "records", "rows", "lines", "pandas"],
)
def test_json_gives_the_tables_result(cli, tmp_path, expected, text, u, y):
    (tmp_path / "run.json").write_text(text)
    assert model(cli, tmp_path / "run.json", u=u, y=y) == expected


@pytest.mark.parametrize(
    ("contents", "name"),
    [(gzip.compress(b"u,y"), "gzip"), (pickle.dumps(list(range(9)), 4), "pickle"), (b"\x89HDF\r\n", "HDF5")],
    ids=["gzip", "pickle", "HDF5"],
)
def test_a_format_that_is_not_read_is_named(cli, contents, name):
    assert name in cli("signals", "-", stdin=contents, status=2).stderr


@pytest.mark.parametrize("save", [savemat, lambda file, contents: np.savez_compressed(file, **contents)])
def test_no_damage_to_a_file_of_arrays_makes_it_panic(program, tmp_path, save):
    file, rng = tmp_path / "run.npz", np.random.default_rng(0)
    save(file, {"u": ROWS[:40, 0], "y": ROWS[:40, 1], "s": {"a": "b", "c": np.ones(2)}})
    whole = np.frombuffer(file.read_bytes(), "u1")
    for _ in range(60):
        damaged = whole.copy()
        damaged[rng.integers(0, len(whole), 6)] = rng.choice([0, 1, 14, 127, 255], 6)
        command = [program, "identify", "-", "--input", "u", "--output", "y", "--orders", "1,1,0"]
        assert subprocess.run(command, input=damaged.tobytes(), capture_output=True).returncode in (0, 2)


@pytest.mark.parametrize("name", ["run.npz", "run.mat"])
def test_an_array_that_fails_its_checksum_is_refused(cli, tmp_path, name):
    file, signals = tmp_path / name, {"u": ROWS[:, 0], "y": ROWS[:, 1]}
    np.savez(file, **signals) if name == "run.npz" else savemat(file, signals, do_compression=True)
    data = bytearray(file.read_bytes())
    # One bit of a number in the archive, or of the checksum that ends MATLAB's last variable.
    data[1000 if name == "run.npz" else -1] ^= 1
    file.write_bytes(data)
    assert "damaged" in cli("identify", file, "--input", "u", "--output", "y", status=2).stderr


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
