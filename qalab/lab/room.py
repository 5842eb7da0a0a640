"""How many visitors the apps' server can hold."""

from collections.abc import Container
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import psutil

KERNEL_BYTES = 400 * 2**20  # a student in the workbench, with room for a larger anneal
_CGROUPS = (  # the limit of a container, its use, and the part of that which is only a cache
    ("memory.max", "memory.current", "memory.stat", "inactive_file"),
    ("memory/memory.limit_in_bytes", "memory/memory.usage_in_bytes", "memory/memory.stat", "total_inactive_file"),
)


def free_bytes(cgroup: Path = Path("/sys/fs/cgroup")) -> int:
    """The memory still to be had from the machine, or from the container if it has less."""
    free = psutil.virtual_memory().available
    for limit, used, details, cache in _CGROUPS:
        with suppress(OSError, ValueError):
            cached = dict(map(str.split, (cgroup / details).read_text().splitlines())).get(cache, 0)
            free = min(free, int((cgroup / limit).read_text()) - int((cgroup / used).read_text()) + int(cached))
    return free


@dataclass(eq=False)
class Seat:
    """One open tab. It is taken before its kernel starts, so that visitors who come together are all counted."""

    kernel: str | None = None


@dataclass
class Room:
    """At most `size` seats. One is free again once its kernel is not among those `running`."""

    size: int
    running: Container[str]
    seats: list[Seat] = field(default_factory=list)

    def admit(self) -> Seat | None:
        """A seat, unless all are taken or the memory has gone to something else."""
        self.seats = [seat for seat in self.seats if seat.kernel is None or seat.kernel in self.running]
        if len(self.seats) >= self.size or (self.seats and free_bytes() < KERNEL_BYTES):
            return None
        self.seats.append(Seat())
        return self.seats[-1]
