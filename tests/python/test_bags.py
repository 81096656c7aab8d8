"""Bags written by the independent `rosbags` package, and real ones."""

import os
import re
import shutil
import sqlite3
import subprocess

import numpy as np
import pytest
from plants import ROOT, identify, read_trace, record, theta, write_table
from rosbags.highlevel import AnyReader
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

ROWS = record(1000)
SIGNALS = {"u": "/cmd:effort[wheel]", "y": "/state:speeds[1]"}
STATE = "std_msgs/Header header\nuint8 MODE=3\nstring label\nfloat64[] speeds\n"
STORAGE = [StoragePlugin.MCAP, StoragePlugin.SQLITE3]
TYPES = get_typestore(Stores.ROS2_JAZZY)
TYPES.register(get_types_from_msg(STATE, "my_msgs/msg/State"))


def write_bag(path, storage, compression=None, rows=range(1000), lateness=lambda k: 0, lead=-1, image_bytes=0):
    writer = Writer(path, version=9, storage_plugin=storage)
    if compression:
        writer.set_compression(compression, CompressionFormat.ZSTD)
    topics = {"/state": "my_msgs/msg/State", "/cmd": "sensor_msgs/msg/JointState", "/camera": "std_msgs/msg/String"}
    with writer:
        links = {topic: writer.add_connection(topic, kind, typestore=TYPES) for topic, kind in topics.items()}
        for k in rows:
            time, none, (u, y) = 10**18 + k * 10**7, np.zeros(0), ROWS[k]
            header = TYPES.types["std_msgs/msg/Header"](
                TYPES.types["builtin_interfaces/msg/Time"](*divmod(time, 10**9)), ""
            )
            names, efforts = (["wheel", "other"], [u, 9]) if k % 2 else (["other", "wheel"], [9, u])
            for topic, delay, fields in [
                ("/state", lateness(k), (header, "x" * (k % 5), np.array([0, y]))),
                ("/cmd", -lead * 10**6, (header, names, none, none, np.array(efforts, float))),
            ]:
                writer.write(
                    links[topic], time + delay, TYPES.serialize_cdr(TYPES.types[topics[topic]](*fields), topics[topic])
                )
            if image_bytes:
                writer.write(links["/camera"], time + 2 * 10**6, bytes(image_bytes))
    return path


def storage_file(bag):
    return next(file for file in bag.iterdir() if file.name != "metadata.yaml")


def listing(folder):
    return {file.name: (file.stat().st_mtime_ns, file.stat().st_size) for file in folder.iterdir()}


def model(cli, bag, *options, **how):
    return identify(cli, bag, "--orders", "2,2,2", *options, **{**SIGNALS, **how})


@pytest.fixture
def expected(cli, tmp_path):
    return list(theta(model(cli, write_table(tmp_path / "clean.csv", ROWS), u="u", y="y")))


@pytest.mark.parametrize("storage", STORAGE)
@pytest.mark.parametrize("compression", [None, CompressionMode.FILE, CompressionMode.MESSAGE, CompressionMode.STORAGE])
def test_every_storage_gives_the_tables_result(cli, tmp_path, expected, storage, compression):
    if (storage, compression) == (StoragePlugin.SQLITE3, CompressionMode.STORAGE):
        compression = None
    bag = write_bag(tmp_path / "bag", storage, compression).rename(tmp_path / "bag #1?")
    before = listing(bag)
    for path in (bag, storage_file(bag), bag / "metadata.yaml"):
        result = model(cli, path)
        assert (list(theta(result)), result["sample_time"], result["warnings"]) == (expected, 0.01, [])
    assert listing(bag) == before


@pytest.mark.parametrize("storage", STORAGE)
def test_split_bags_with_foxy_metadata_or_none(cli, tmp_path, expected, storage):
    bag = tmp_path / "bag"
    bag.mkdir()
    names = []
    for part in range(12):
        file = storage_file(
            write_bag(tmp_path / f"part{part}", storage, rows=range(84 * part, min(84 * part + 84, 1000)))
        )
        names.append(f"bag/{file.rename(bag / f'bag_{part}{file.suffix}').name}")
    result = model(cli, bag)
    assert list(theta(result)) == expected
    assert "metadata.yaml" in result["warnings"][0]
    (bag / "metadata.yaml").write_text(f"rosbag2_bagfile_information:\n  version: 3\n  relative_file_paths: {names}\n")
    result = model(cli, bag)
    assert (list(theta(result)), result["warnings"]) == (expected, [])


@pytest.mark.parametrize("storage", STORAGE)
def test_a_bag_cut_short_gives_what_is_there(cli, tmp_path, storage):
    file = storage_file(write_bag(tmp_path / "bag", storage, image_bytes=3000))
    os.truncate(file, file.stat().st_size // 3 + 17)
    result = model(cli, file, "--trace", tmp_path / "trace.csv")
    assert "cut short" in result["warnings"][0]
    assert 200 < result["samples"] < 400
    assert list(read_trace(tmp_path / "trace.csv")["y"]) == list(ROWS[: result["samples"], 1])


def test_a_chunk_with_a_wrong_checksum_is_not_used(cli, tmp_path):
    file = storage_file(write_bag(tmp_path / "bag", StoragePlugin.MCAP, image_bytes=3000))
    data, place, chunks = bytearray(file.read_bytes()), 8, []
    while place < len(data) - 8:
        chunks += [place] * (data[place] == 6)
        place += 9 + int.from_bytes(data[place + 1 : place + 9], "little")
    data[chunks[1] + 33] ^= 1
    file.write_bytes(data)
    result = model(cli, file)
    assert ("damaged" in result["warnings"][0], 200 < result["samples"] < 400) == (True, True)


def test_messages_still_in_the_write_ahead_log_are_read(cli, tmp_path, expected):
    live, crashed = write_bag(tmp_path / "live", StoragePlugin.SQLITE3), tmp_path / "crashed"
    database = sqlite3.connect(storage_file(live), isolation_level=None)
    late = database.execute("SELECT * FROM messages WHERE id > 500").fetchall()
    database.executescript(
        "DELETE FROM messages WHERE id > 500; PRAGMA journal_mode = WAL; PRAGMA wal_autocheckpoint = 0"
    )
    database.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", late)
    shutil.copytree(live, crashed, ignore=shutil.ignore_patterns("*-shm"))
    before = listing(crashed)
    assert list(theta(model(cli, crashed))) == expected
    assert listing(crashed) == before


def test_an_old_bag_takes_its_definitions_from_the_workspace(cli, tmp_path, expected):
    bag, definition = write_bag(tmp_path / "bag", StoragePlugin.SQLITE3), tmp_path / "share/my_msgs/msg/State.msg"
    sqlite3.connect(storage_file(bag)).executescript("DROP TABLE message_definitions")
    assert "Source the workspace" in cli("identify", bag, "--output", SIGNALS["y"], status=2).stderr
    definition.parent.mkdir(parents=True)
    definition.write_text(STATE)
    assert list(theta(model(cli, bag, env={"AMENT_PREFIX_PATH": str(tmp_path)}))) == expected


@pytest.mark.parametrize("lead", [2, 0, -1, -6])
def test_an_input_belongs_to_the_output_of_its_own_cycle(cli, tmp_path, expected, lead):
    assert list(theta(model(cli, write_bag(tmp_path / "bag", StoragePlugin.MCAP, lead=lead)))) == expected


def test_header_stamps_windows_and_rates(cli, tmp_path, expected):
    bag = write_bag(tmp_path / "bag", StoragePlugin.MCAP, lateness=lambda k: k * k % 9 * 10**6)
    assert model(cli, bag)["jitter"] > 0.002
    result = model(cli, bag, "--time", "header")
    assert (list(theta(result)), result["jitter"]) == (expected, 0)
    assert model(cli, bag, "--time", "header", "--from", "2", "--to", "4.995")["samples"] == 300
    assert model(cli, bag, "--rate", "50")["sample_time"] == 0.02


@pytest.mark.parametrize(
    ("signal", "words"),
    [
        ("/stat:speeds[1]", "The topics are: /camera, /cmd, /state"),
        ("/state:speed", "Its numbers are: speeds[i]"),
        ("/state:speeds[2]", "only 2 elements"),
        ("/cmd:effort[left]", "the joints are: other, wheel"),
        ("/cmd:position[wheel]", "the array is empty"),
    ],
)
def test_a_wrong_name_lists_what_exists(cli, tmp_path, signal, words):
    bag = write_bag(tmp_path / "bag", StoragePlugin.MCAP, rows=range(10))
    assert words in cli("identify", bag, "--output", signal, status=2).stderr
    assert "    /cmd:effort[wheel]\n" in cli("signals", bag).stdout


@pytest.mark.usefixtures("cli")
@pytest.mark.parametrize("storage", STORAGE)
def test_memory_stays_flat_among_camera_images(tmp_path, storage):
    """ARMAX_LQG_IMAGE_BYTES=2000000 makes this a 2 GB bag."""
    bag = write_bag(tmp_path / "bag", storage, image_bytes=int(os.environ.get("ARMAX_LQG_IMAGE_BYTES", 300_000)))
    limited = ["prlimit", "--data=50000000", shutil.which("armax-lqg")]
    done = subprocess.run(
        [*limited, "identify", bag, "--input", SIGNALS["u"], "--output", SIGNALS["y"]], capture_output=True
    )
    shutil.rmtree(bag)
    assert b"samples       1000 " in done.stdout, done.stderr


def test_the_standard_layouts_are_those_of_rosbags():
    def spelled(kind, detail):
        if kind.name in ("ARRAY", "SEQUENCE"):
            return f"{spelled(*detail[0])}[{detail[1] if kind.name == 'ARRAY' else ''}]"
        return detail[0] if kind.name == "BASE" else detail.rsplit("/")[-1]

    lines = [line.split(": ") for line in (ROOT / "src/signal/standard.txt").read_text().splitlines()[1:]]
    known = [(name, fields) for name, fields in lines if not name.startswith(("ackermann", "control_msgs"))]
    assert len(known) > 70
    for name, fields in known:
        theirs = TYPES.fielddefs[name.replace("/", "/msg/")][1]
        assert re.sub(r"\w+/", "", fields) == ", ".join(f"{spelled(*kind)} {field}" for field, kind in theirs), name


def pick(message, path):
    for name, choice in re.findall(r"(\w+)(?:\[([^]]*)\])?", path):
        value = getattr(message, name)
        message = value[int(choice) if choice.isdigit() else message.name.index(choice)] if choice else value
    return float(message)


@pytest.mark.parametrize(
    "name", ["tb3_real_db3_v5", "forklift_sim_db3_v4", "turtlesim_mcap_v9", "zstd_file_db3_v9", "split_mcap"]
)
def test_values_agree_with_rosbags_on_real_bags(cli, data, tmp_path, name):
    bag, trace = data / "bags" / name, tmp_path / "trace.csv"
    text, before = cli("signals", bag).stdout, listing(bag)
    with AnyReader(
        [shutil.copytree(bag, tmp_path / "copy", copy_function=shutil.copyfile)],
        default_typestore=get_typestore(Stores.ROS2_HUMBLE),
    ) as reader:
        for topic, info in reader.topics.items():
            assert not info.msgcount or re.search(rf"^{topic}  \({info.msgtype}, {info.msgcount} messages", text, re.M)
            fields = re.findall(rf"^    {topic}:(\S+)$", text, re.M)
            if info.msgcount < 5 or not fields or topic == "/tf":
                continue
            messages = [reader.deserialize(raw, link.msgtype) for link, _, raw in reader.messages(info.connections)]
            for field in (field.replace("[i]", "[0]") for field in fields):
                try:
                    values = [pick(message, field) for message in messages]
                except IndexError:
                    continue
                if np.isfinite(values).any():
                    cli("identify", bag, "--output", f"{topic}:{field}", "--orders", "0,0,0", "--trace", trace)
                    np.testing.assert_array_equal(read_trace(trace)["y"], values, err_msg=f"{topic}:{field}")
    assert listing(bag) == before


def test_the_turtlebots_speed_gain_and_its_yaw_spike(cli, data, tmp_path):
    bag = data / "bags/tb3_real_db3_v5"
    speed = identify(cli, bag, u="/cmd_vel:linear.x", y="/odom:twist.twist.linear.x")
    assert speed["dc_gain"][0] == pytest.approx(0.99, abs=0.1)

    yaw, trace = {"u": "/cmd_vel:angular.z", "y": "/odom:twist.twist.angular.z"}, tmp_path / "trace.csv"
    spiked = identify(cli, bag, "--trace", trace, **yaw)
    rows = read_trace(trace)
    assert rows["y"].max() > 120
    blanked = np.column_stack([rows["u"], np.where(rows["y"] > 120, np.nan, rows["y"])])
    clean = identify(cli, write_table(tmp_path / "blanked.csv", blanked))
    assert spiked["dc_gain"] == pytest.approx(clean["dc_gain"], abs=0.3)
    assert spiked["noise_variance"] == pytest.approx(clean["noise_variance"], rel=0.2)


def test_the_forklifts_drive_joint_is_found_by_name(cli, data):
    bag = data / "bags/forklift_sim_db3_v4"
    u, y = (f"/{topic}:velocity[drehschemel_antriebsrad]" for topic in ("joint_command", "joint_states"))
    assert identify(cli, bag, u=u, y=y)["dc_gain"][0] == pytest.approx(1, abs=0.05)
    assert "different clocks" in cli("identify", bag, "--input", u, "--output", y, "--time", "header", status=2).stderr
