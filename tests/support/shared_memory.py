"""Removes the files that Fast DDS leaves in /dev/shm for the tests' own processes.

A process that is killed leaves its segment, and may leave its port half written. Fast DDS can crash as it opens such a
port again (eProsima/Fast-DDS#6501), and it writes to the ports of dead peers until their leases run out.
"""

import contextlib
import fcntl
import re
from pathlib import Path

FOLDER = Path("/dev/shm")


def mapped_by(pid):
    """The names of the segments that a process has open: its own, and its peers'."""
    with contextlib.suppress(OSError):
        return set(re.findall(r"/dev/shm/(fast(?:rtps|dds)_[0-9a-f]{16})\b", Path(f"/proc/{pid}/maps").read_text()))
    return set()


def ports_of(domain):
    """RTPS gives each domain 250 ports, from 7400 on."""
    found = (re.fullmatch(r"fast(?:rtps|dds)_port(\d+)", path.name) for path in FOLDER.glob("fast*"))
    return {port[0] for port in found if port and (int(port[1]) - 7400) // 250 == domain}


def is_locked(path):
    try:
        with open(path) as file:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except FileNotFoundError:
        return False
    except OSError:
        return True
    return False


def remove_abandoned(names):
    """An owner holds a lock on a file beside its segment or port for as long as it lives."""
    for name in names:
        locks = [FOLDER / f"{name}_el", FOLDER / f"{name}_sl"]
        if not any(map(is_locked, locks)):
            for path in (FOLDER / name, FOLDER / f"sem.{name}_mutex", *locks):
                with contextlib.suppress(OSError):
                    path.unlink()
