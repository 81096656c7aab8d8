"""The programs in tests/c and the manual's example, built against a copy of what is installed."""

import json
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from plants import ROOT
from two_link import NAMES, URDF, WEIGHED

GIVEN = {"mode": "control", "tuning": "auto", "rate_hz": 250, "joints": NAMES, "excitation.seed": 3}


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def built(program, tmp_path_factory):
    """Runs one of the programs, with no ROS in its environment."""
    installed, folder = Path(program).parents[2], tmp_path_factory.mktemp("c")
    if not (installed / "include/armax_lqg.h").exists() or not shutil.which("cmake"):
        pytest.skip("this needs cmake, and the package as colcon installs it")
    for part in ("include/armax_lqg.h", "lib/libarmax_lqg_c.so", "lib/cmake/armax_lqg_c/armax_lqg_c-config.cmake"):
        (folder / "prefix" / part).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(installed / part, folder / "prefix" / part)
    source = shutil.copytree(ROOT / "tests/c", folder / "source")
    (source / "example.c").write_text(re.search(r"```c\n(.*?)```", (ROOT / "docs/real-time.md").read_text(), re.S)[1])
    run("cmake", "-S", source, "-B", folder, f"-DCMAKE_PREFIX_PATH={folder / 'prefix'}")
    run("cmake", "--build", folder)
    # The sanitizer of GCC 12 can hang where the kernel spreads addresses widely.
    fixed = [shutil.which("setarch"), "-R"] if subprocess.run(["setarch", "-R", "true"]).returncode == 0 else []
    return lambda name, *arguments: run(*fixed, folder / name, *arguments, env={}, timeout=300)


@pytest.mark.parametrize("urdf", [WEIGHED, URDF], ids=["computed torque", "a linear model"])
def test_it_gives_the_commands_of_pipe(built, cli, tmp_path, urdf):
    file = tmp_path / "arm.yaml"
    file.write_text(json.dumps({"/**": {"ros__parameters": {**GIVEN, "robot_description": urdf}}}))
    rows = [line.split() for line in built("loop", "setpoints", file.read_text(), "").splitlines()]
    answers = cli("pipe", "--params", file, stdin="\n".join(" ".join(row[:4]) for row in rows).encode()).stdout
    piped = np.array([line.split()[:2] for line in answers.splitlines()], float)
    np.testing.assert_array_equal(np.array(rows, float)[:, 4:], piped)


def test_it_follows_orders_with_no_allocation_in_a_tick_and_saves_its_model(built, cli, tmp_path):
    built("loop", "orders", json.dumps(GIVEN), WEIGHED, tmp_path / "model.yaml")
    rules = {**GIVEN, "model.load_path": tmp_path / "model.yaml", "robot_description": WEIGHED}
    words = [word for name, value in rules.items() for word in ("-p", f"{name}:={value}")]
    assert cli("pipe", *words, stdin=b"0 0 0 0\n" * 10).stdout.endswith("engaged engaged\n")
    built("loop", "shove", json.dumps({**GIVEN, "model.load_path": str(tmp_path / "model.yaml")}), WEIGHED)


def test_it_stays_where_it_is_put_while_it_learns_and_neither_lunges_nor_goes_back_after_a_stall(built):
    assert built("loop", "mishaps", json.dumps({**GIVEN, "sensor.timeout": 0.2}), WEIGHED) == ""


def test_other_threads_may_call_at_any_time(built):
    assert built("loop", "threads", json.dumps(GIVEN), WEIGHED) == ""


def test_misuse_is_refused_with_its_cause(built):
    assert built("refusals") == ""


def test_the_manuals_example_reaches_its_reference(built):
    assert float(built("example").split()[-1]) == pytest.approx(10, abs=0.1)
