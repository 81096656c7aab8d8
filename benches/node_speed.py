"""The whole node on seven joints at 1 kHz, beside a bare r2r node. benches/dds_probe.rs has the other ends."""

import json
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
from tables import header, row

ROUNDS, STARTS = 8, 10
# The seconds of a run in which the node probes and plans, and those in which it follows trajectories.
LEARNING, WORKING = slice(0, 4), slice(10, 16)
PARAMETERS = [
    "mode:=control",
    "tuning:=auto",
    "rate_hz:=1000",
    "joints:=[j0,j1,j2,j3,j4,j5,j6]",
    "command.min:=-20",
    "command.max:=20",
    "command.safe:=4",
    "watchdog.min:=-1",
    "watchdog.max:=1",
]


@dataclass
class Second:
    periods: int
    commands: int
    microseconds: list[float]
    state: str
    processor: float
    megabytes: float


def megabytes(pid: int, key: str = "VmRSS:") -> float:
    _, found, rest = Path(f"/proc/{pid}/status").read_text().partition(key)
    return int(rest.split()[0]) / 1024 if found else 0.0


def processor_seconds(pid: int) -> float:
    return sum(int(file.read_text().split()[0]) for file in Path(f"/proc/{pid}/task").glob("*/schedstat")) / 1e9


@contextmanager
def running(*command: str) -> Iterator[subprocess.Popen[bytes]]:
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.terminate()


def ours(trigger: str) -> list[str]:
    words = [word for parameter in [*PARAMETERS, f"trigger:={trigger}"] for word in ("-p", parameter)]
    return ["armax_lqg_node", "--ros-args", *words]


def bare(trigger: str) -> list[str]:
    return ["dds_probe", "bare", trigger]


def run(controller: list[str], trigger: str, seconds: int, role: str = "plant") -> list[Second]:
    log, before = [], 0.0
    with running("dds_probe", role, trigger) as plant, running(*controller) as node:
        for line in islice(plant.stdout or [], seconds):
            now = processor_seconds(node.pid)
            log.append(Second(**json.loads(line), processor=now - before, megabytes=megabytes(node.pid)))
            before = now
            if log[-1].state == "fallback":
                break
    return log


def engaged_run(trigger: str, outcomes: list[bool]) -> list[Second]:
    """Starts again after a run that did not engage, since a tripped node has less to do."""
    for _ in range(STARTS):
        log = run(ours(trigger), trigger, WORKING.stop)
        outcomes.append(log[-1].state == "engaged")
        if outcomes[-1]:
            return log
    raise SystemExit(f"the node did not engage in {STARTS} starts on the {trigger}: measure on a quieter machine")


def processor(seconds: list[Second]) -> float:
    return 1e6 * sum(second.processor for second in seconds) / sum(second.commands for second in seconds)


def missed(seconds: list[Second]) -> float:
    """In per cent. A command from just before these seconds may be counted in them."""
    return max(0.0, 100 - 100 * sum(second.commands for second in seconds) / sum(second.periods for second in seconds))


def latency(seconds: list[Second], percentile: float) -> float:
    return float(np.percentile([time for second in seconds for time in second.microseconds], percentile))


def node() -> None:
    logs: dict[str, list[list[list[Second]]]] = {"sensor": [], "timer": []}
    outcomes: dict[str, list[bool]] = {trigger: [] for trigger in logs}
    for _ in range(ROUNDS):
        for trigger, rounds in logs.items():
            rounds.append([engaged_run(trigger, outcomes[trigger]), run(bare(trigger), trigger, WORKING.stop)])
    header("seven joints at 1 kHz", "armax_lqg", "the bare node", "ratio")
    for label, trigger, window, figure, unit in [
        ("processor time for a tick, on the timer", "timer", WORKING, processor, "µs"),
        ("the same on the sensor trigger", "sensor", WORKING, processor, "µs"),
        ("missed ticks on the timer", "timer", WORKING, missed, "%"),
        ("the same while it probes and plans", "timer", LEARNING, missed, "%"),
        ("sensor to command, median", "sensor", WORKING, lambda seconds: latency(seconds, 50), "µs"),
        ("the same, 99th percentile", "sensor", WORKING, lambda seconds: latency(seconds, 99), "µs"),
    ]:
        mine, theirs = np.median([[figure(log[window]) for log in pair] for pair in logs[trigger]], axis=0)
        row(label, f"{mine:.3g} {unit}", f"{theirs:.3g} {unit}", f"{mine / theirs:.2f}×" if theirs else "")
    for trigger, engaged in outcomes.items():
        print(f"\nOn the {trigger}, {sum(engaged)} of {len(engaged)} starts ended engaged.")


def memory() -> None:
    log = run(ours("sensor"), "sensor", 3600, "rush")
    header("minutes of ticks", "resident memory", "state")
    for seconds in sorted({min(60 * minutes, len(log)) for minutes in (1, 10, 30, 60)}):
        row(f"{seconds / 60:.3g}", f"{log[seconds - 1].megabytes:.1f} MB", log[seconds - 1].state)
