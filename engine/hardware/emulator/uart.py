"""The transmitter: a start bit, eight bits and a stop bit. A result is held until it is sent."""

from ...jit.compiled import kernel
from .. import design
from ..design import BYTE_BITS, ENDS_MESSAGE, TAG_BYTES
from ..message import MAX_BYTES, PHONE_RESULT_BYTES, WORD_RESULT_BYTES
from .link import Record, registers

# The last three are what a receiver has heard, and are not in the circuit.
UART = registers("sending timer bit index messages length", message=MAX_BYTES)
STOP_BIT = 9


@kernel(inline=True, allocates=False)
def step_uart(r: Record, memories: Record, source: Record, out: Record) -> bool:
    source.ready, out.valid = 0, r.sending
    if not r.sending:
        r.sending = source.valid
        return source.valid != 0
    has_phones = memories.gaussian_words != 0
    is_last = r.index == TAG_BYTES + (PHONE_RESULT_BYTES if has_phones else WORD_RESULT_BYTES) - 1
    ends = is_last and (not has_phones or source.data & design.ENDS_RESULT != 0)
    if r.index < TAG_BYTES:
        byte = memories.settings[3] >> BYTE_BITS * r.index & (ENDS_MESSAGE - 1)
    else:
        byte = source.data >> BYTE_BITS * (r.index - TAG_BYTES) & (ENDS_MESSAGE - 1) | ends * ENDS_MESSAGE
    out.data = (byte << 1 | 1 << STOP_BIT) >> r.bit & 1
    if r.timer != design.BIT_CYCLES - 1:
        r.timer += 1
    elif r.bit != STOP_BIT:
        r.timer, r.bit = 0, r.bit + 1
    else:
        r.message[r.length % MAX_BYTES] = byte
        r.length, r.messages = r.length + 1, r.messages + ends
        r.timer, r.bit, r.index = 0, 0, 0 if ends else TAG_BYTES if is_last else r.index + 1
        r.sending, source.ready = not is_last, is_last
    return True
