"""How much memory the computer has to spare, and handing some back. No library of QGIS does it."""

from __future__ import annotations

import ctypes
import os
import re
import sys
from contextlib import suppress
from pathlib import Path

# A container's limit and its use, in the two versions of Linux's control groups.
_CGROUP_FILES = (
    ("memory.max", "memory.current"),
    ("memory/memory.limit_in_bytes", "memory/memory.usage_in_bytes"),
)


def release_heap() -> None:
    """Hand freed memory back. glibc keeps it for the thread that freed it, and others take more."""
    if sys.platform == "linux":
        with suppress(AttributeError):  # another C library
            ctypes.CDLL(None).malloc_trim(ctypes.c_size_t(0))


def free_memory() -> int:
    """In bytes, or 0 if the system does not say."""
    try:
        if sys.platform == "win32":
            return _on_windows()
        if sys.platform == "linux":
            return on_linux(Path("/"))
        # macOS keeps little memory free, and gives it up on demand.
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 2
    except (OSError, ValueError):
        return 0


def on_linux(root: Path) -> int:
    """What the kernel has available, or a container has left if that is less."""
    found = re.search(r"MemAvailable: +(\d+) kB", (root / "proc/meminfo").read_text("ascii"))
    free = 1024 * int(found[1]) if found else 0
    for names in _CGROUP_FILES:
        with suppress(OSError, ValueError):  # no such group, or its limit is "max"
            limit, used = (int((root / "sys/fs/cgroup" / name).read_bytes()) for name in names)
            free = min(free, max(limit - used, 0))
    return free


def _on_windows() -> int:
    # MEMORYSTATUSEX: its length and the load in 32 bits each, then total and available memory.
    status = (ctypes.c_uint64 * 8)(64)
    kernel = vars(ctypes)["windll"].kernel32
    return int(status[2]) if kernel.GlobalMemoryStatusEx(status) else 0
