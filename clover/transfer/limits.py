"""What a caller may ask of a receiver."""

from dataclasses import dataclass

from clover.errors import UsageError

_USUAL_FREE_BYTES = 100_000_000
"""Enough for a system to go on writing its logs and settings."""


@dataclass(frozen=True)
class Limits:
    """A file that would pass one of these is refused when it is offered."""

    file_bytes: int = 16_000_000
    """The size of one file, after decompression."""
    files: int = 1000
    """The files taken on one link. Those that are already there don't count."""
    partial_bytes: int = 64_000_000
    """The space for all unfinished files, the one on the air included."""
    free_bytes: int | None = None
    """What is left free on the disk. By default a twentieth of it, up to 100 MB."""

    def __post_init__(self) -> None:
        if min(self.file_bytes, self.files, self.partial_bytes, self.free_bytes or 0) < 0:
            raise UsageError("a limit cannot be negative")

    def reserve_bytes(self, disk_bytes: int) -> int:
        """What to leave free on a disk of this size."""
        usual = min(_USUAL_FREE_BYTES, disk_bytes // 20)
        return usual if self.free_bytes is None else self.free_bytes
