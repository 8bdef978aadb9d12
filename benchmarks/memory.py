"""The most memory that this process has held."""

import re
import resource
from pathlib import Path


def peak_megabytes() -> float:
    """On Linux `getrusage` starts from the parent's peak, so the kernel's own figure for the process is read."""
    status = Path("/proc/self/status")
    if status.exists() and (found := re.search(r"VmHWM:\s*(\d+)", status.read_text())):
        return int(found[1]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6  # In bytes on macOS.
