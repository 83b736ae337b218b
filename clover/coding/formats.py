"""The sizes and code rates of blocks."""

from dataclasses import dataclass

from clover.choice import Choice
from clover.errors import UsageError


class Efficiency(Choice):
    """The code rate: about 60, 75 or 90 %."""

    ROBUST = "robust"
    NORMAL = "normal"
    FAST = "fast"


# The message bytes of each block size, robust to fast. The 255-byte codes are CLOVER's; the others
# are the nearest to each efficiency that leave an even number of parity bytes.
_MESSAGE_BYTES = {17: (11, 13, 15), 51: (31, 39, 45), 85: (51, 63, 77), 255: (155, 193, 231)}
BLOCK_SIZES = tuple(_MESSAGE_BYTES)
OVERHEAD_BYTES = 5
"""A data block's message holds a one-byte number and a CRC-32 besides the payload."""


@dataclass(frozen=True)
class BlockFormat:
    """A Reed-Solomon code, RS(size, message_bytes)."""

    size: int
    efficiency: Efficiency

    def __post_init__(self) -> None:
        if self.size not in BLOCK_SIZES:
            raise UsageError(f"a block of {self.size} bytes does not exist: use 17, 51, 85 or 255")

    @property
    def message_bytes(self) -> int:
        return _MESSAGE_BYTES[self.size][list(Efficiency).index(self.efficiency)]

    @property
    def parity_bytes(self) -> int:
        return self.size - self.message_bytes

    @property
    def correctable_bytes(self) -> int:
        return self.parity_bytes // 2

    @property
    def payload_bytes(self) -> int:
        return self.message_bytes - OVERHEAD_BYTES


CONTROL_FORMAT = BlockFormat(17, Efficiency.ROBUST)
