"""A result as the circuit's UART sends it. The emulator's bytes and a board's are read alike."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass

from ..errors import EscutaError
from . import design
from .design import BYTE_BITS, TAG_BYTES

MAX_BYTES = 4096  # more than the two longest sentences that an utterance has time for
WORD_RESULT_BYTES = -(-design.STAGE_BITS["decision"] // BYTE_BITS)
PHONE_RESULT_BYTES = 2


@dataclass(frozen=True)
class Result:
    sentence: tuple[int, ...]  # places in the circuit's list of words
    rival: tuple[int, ...]  # empty for the phone loop or a filler; it leaves out other speech
    accepted: bool
    margin: int
    age: int  # frames from the sentence's end to the utterance's
    length: int | None  # frames from its start to its end, which only the word datapath follows


@dataclass(frozen=True)
class Format:
    words: int
    tag: int
    has_phones: bool

    def read(self, message: bytes) -> Result:
        """`message` ends with its one byte that has ENDS_MESSAGE."""
        if _number(message[:TAG_BYTES]) != self.tag:
            raise EscutaError("a result was cut short, or is from a board that was given other words")
        body = message[TAG_BYTES:]
        result = _of_phones(body) if self.has_phones else _of_words(body, self.words)
        if result is None or max(result.sentence + result.rival, default=0) >= self.words:
            raise EscutaError("a result was damaged on its way")
        return result


def tag_of(words: Sequence[str]) -> int:
    return zlib.crc32("\n".join(words).encode()) % (1 << TAG_BYTES * BYTE_BITS)


def _of_words(body: bytes, words: int) -> Result | None:
    if len(body) != WORD_RESULT_BYTES:
        return None
    fields, data = {}, _number(body)
    for name, bits in design.RESULT_FIELDS.items():
        data, fields[name] = divmod(data, 1 << bits)
    rival = (fields["rival"],) if fields["rival"] < words else ()
    margin = design.signed(fields["margin"], 16)
    return Result((fields["word"],), rival, bool(fields["accepted"]), margin, fields["age"], fields["length"])


def _of_phones(body: bytes) -> Result | None:
    numbers = [_number(body[at : at + PHONE_RESULT_BYTES]) for at in range(0, len(body), PHONE_RESULT_BYTES)]
    labels = numbers[2:]
    if len(body) % PHONE_RESULT_BYTES or labels.count(0) != 2 or labels[-1]:
        return None
    accepted, margin = divmod(numbers[0], 1 << design.MARGIN_BITS)
    full, age = divmod(numbers[1], 1 << design.FRAME_COUNT_BITS)
    parts = ([], []) if full else (labels[: labels.index(0)], labels[labels.index(0) + 1 : -1])
    sentence, rival = (tuple(label - 1 for label in reversed(part)) for part in parts)
    return Result(
        sentence, rival, bool(accepted and sentence), design.signed(margin, design.MARGIN_BITS), age, None
    )


def _number(part: bytes) -> int:
    return sum(byte % design.ENDS_MESSAGE << BYTE_BITS * place for place, byte in enumerate(part))
