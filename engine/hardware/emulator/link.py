"""What the stages have in common.

A stage is a record of registers and a function, `step`, that takes it over one clock edge and says whether
it worked. Stages step from last to first, and pipeline registers likewise, so each reads the value that
its source held before the edge. A register whose name ends in a digit belongs to that pipeline step.
"""

from typing import Any

import numpy as np

from ...jit.compiled import kernel
from ..design import signed

Record = Any


def registers(names: str, **memories: int) -> np.dtype[np.void]:
    """A record of integers, and of memories of the given depths."""
    fields: list[Any] = [(name, np.int64) for name in names.split()]
    return np.dtype(fields + [(name, np.int64, (depth,)) for name, depth in memories.items()], align=True)


# A stage's output register and handshake. The two counts are for reports and are not in the circuit.
LINK = registers("valid ready data busy_cycles saturations")


@kernel(inline=True, allocates=False)
def release(out: Record) -> bool:
    """Hand the output on if its reader is ready, and say whether the register is free."""
    if out.ready:
        out.valid = 0
    return out.valid == 0


@kernel(inline=True, allocates=False)
def take(source: Record, ready: bool) -> bool:
    source.ready = ready
    return ready and source.valid != 0


@kernel(inline=True, allocates=False)
def emit(out: Record, data: int) -> None:
    out.valid = 1
    out.data = data


@kernel(inline=True, allocates=False)
def saturate(value: int, bits: int, out: Record) -> int:
    if signed(value, bits) == value:
        return value
    out.saturations += 1
    return -(1 << (bits - 1)) if value < 0 else (1 << (bits - 1)) - 1
