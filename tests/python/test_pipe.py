"""`armax-lqg pipe`."""

import shutil
import subprocess

import pytest

CONTROL = [
    word for rule in ("mode:=control", "tuning:=auto", "command.min:=-1", "command.max:=1") for word in ("-p", rule)
]
BOUNDS = ["-p", "watchdog.min:=-2", "-p", "watchdog.max:=2"]


def close_loop():
    """A lag behind six ticks of delay, answered line by line. Returns the last y, the answers and the log."""
    command = [shutil.which("armax-lqg"), "pipe", *CONTROL, *BOUNDS]
    process = subprocess.Popen(command, stdin=-1, stdout=-1, stderr=-1, text=True, bufsize=1)
    y, waiting, answers = 0.0, [0.0] * 6, []
    for k in range(1000):
        process.stdin.write(f"{y:.3f} {0.5 if k > 700 else 'nan'}\n")
        answers.append(process.stdout.readline().split())
        waiting.append(float(answers[-1][0]))
        y += 0.1 * (waiting.pop(0) - y)
    return y, answers, process.communicate()[1]


@pytest.mark.usefixtures("cli")
def test_a_loop_is_closed_reproducibly_and_explained():
    y, answers, log = close_loop()
    assert (y, answers[0][1], answers[-1][1]) == (pytest.approx(0.5, abs=0.002), "warming_up", "engaged")
    assert all(words in log for words in ("delay 0.070 s", "time constants 0.09", "phase margin"))
    assert close_loop()[1] == answers


def test_missing_values_and_any_line_end_are_taken(cli):
    done = cli("pipe", *CONTROL, stdin=b"\xef\xbb\xbfnan 0\r\n\r\n0\tNaN 0.5\r\n1e-3 0")
    assert [line.split()[1] for line in done.stdout.splitlines()] == ["sensor_lost", "warming_up", "warming_up"]
    assert "watchdog.min and watchdog.max are not set, so y is assumed" in done.stderr


@pytest.mark.parametrize(
    ("line", "words"),
    [(b"0,5 1", "decimal point"), (b"1", "give y and the reference"), (b"1 " * 40_000, "too long")],
    ids=["a comma", "too few", "no end"],
)
def test_a_bad_line_is_named(cli, line, words):
    done = cli("pipe", *CONTROL, stdin=b"0 0\n" + line, status=2)
    assert ("line 2" in done.stderr, words in done.stderr, len(done.stdout.splitlines())) == (True, True, 1)
