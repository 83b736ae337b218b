"""What a caller may ask of a receiver."""

from dataclasses import dataclass

from clover.errors import UsageError


@dataclass(frozen=True)
class Limits:
    """A file that would pass one of these is refused when it is offered."""

    file_bytes: int = 16_000_000
    """The size of one file, after decompression."""
    files: int = 1000
    """The files taken on one link. Those that are already there don't count."""
    partial_bytes: int = 64_000_000
    """The space for all unfinished files, the one on the air included."""

    def __post_init__(self) -> None:
        if min(self.file_bytes, self.files, self.partial_bytes) < 0:
            raise UsageError("a limit cannot be negative")
