"""Real-time priority, affinity and locked memory, where they are permitted and where they are not."""

import os
import resource
import shutil
from pathlib import Path

import pytest

pytest.importorskip("rclpy")
from diagnostic_msgs.msg import DiagnosticArray
from harness import LOCKSTEP, PROGRAMS, Node, write_parameters

pytestmark = pytest.mark.wall_clock
CORES = sorted(os.sched_getaffinity(0))


def threads(node):
    """The name and number of each but the loop's."""
    pid = node.process.popen.pid
    tasks = (task for task in Path(f"/proc/{pid}/task").iterdir() if int(task.name) != pid)
    return [((task / "comm").read_text().strip(), int(task.name)) for task in tasks]


def test_only_the_loop_takes_them(ros, tmp_path):
    wanted = {"thread_priority": 7, "cpu_affinity": CORES[-1], "lock_memory": True}
    node = ros.start({**LOCKSTEP, **wanted, "model.save_path": str(tmp_path / "model.yaml")})
    assert node.call("save").success
    pid = node.process.popen.pid
    assert os.sched_getaffinity(pid) == {CORES[-1]}
    planners = [os.sched_getaffinity(task) for name, task in threads(node) if name == "planner"]
    assert planners == [set(CORES[:-1] or CORES)]
    if "not permitted" in node.process.log:
        pytest.skip("this user may not have real-time priority or locked memory")
    assert (os.sched_getscheduler(pid), os.sched_getparam(pid).sched_priority) == (os.SCHED_FIFO, 7)
    assert os.SCHED_FIFO not in [os.sched_getscheduler(task) for _, task in threads(node)]
    assert int(Path(f"/proc/{pid}/status").read_text().split("VmLck:")[1].split()[0]) > 0


def test_each_refusal_names_its_cure_and_the_node_runs_on(ros, tmp_path):
    def forbid():
        resource.setrlimit(resource.RLIMIT_RTPRIO, (0, 0))
        resource.setrlimit(resource.RLIMIT_MEMLOCK, (1 << 16, 1 << 16))

    # Root is above those limits until it gives up these two capabilities.
    humble = []
    if os.geteuid() == 0:
        humble = [shutil.which("setpriv") or pytest.skip("no setpriv"), "--bounding-set", "-sys_nice,-ipc_lock"]
    file = write_parameters(tmp_path / "p.yaml", {"thread_priority": 50, "cpu_affinity": [1023], "lock_memory": True})
    command = [PROGRAMS / "armax_lqg_node", "--ros-args", "--params-file", file, "-r", f"__ns:={ros.namespace}"]
    node = Node(ros, ros.run(*humble, *command, preexec_fn=forbid), f"{ros.namespace}/armax_lqg")
    reports = ros.collect(DiagnosticArray, "/diagnostics")
    message = ros.wait(lambda: [r.status[0].message for r in reports if r.status[0].hardware_id == node.name])[0]
    for cure in ("raise rtprio", "lscpu lists the cores", "set memlock to unlimited"):
        assert cure in message
        assert node.process.log.count(cure) == 1
    assert node.get("thread_priority") == 50
