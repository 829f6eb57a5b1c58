"""The stages joined up, and the memories that they only read."""

from typing import Any

import numpy as np

from ...jit.arrays import Array
from ...jit.compiled import kernel
from .. import design
from ..image import Image, PhoneImage
from ..tables import roms
from .cepstrum import FILTERS, LOG, step_filters, step_log
from .decision import DECISION, step_decision
from .detector import DETECTOR, step_detector
from .fft import FFT, step_fft
from .framing import PREEMPHASIS, WINDOW, step_preemphasis, step_window
from .gaussians import GAUSSIANS, PROJECTION, step_gaussians, step_projection
from .link import LINK, Record
from .phone_search import PHONE_EMISSION, PHONE_VITERBI, step_phone_emission, step_phone_viterbi
from .quantiser import QUANTISER, step_quantiser
from .traceback import TRACEBACK, step_traceback
from .transform import TRANSFORM, step_dct, step_features
from .uart import UART, step_uart
from .viterbi import EMISSION, VITERBI, step_emission, step_viterbi

_LAYOUTS = (
    *(PREEMPHASIS, WINDOW, FFT, FILTERS, LOG, TRANSFORM),
    *(DETECTOR, TRANSFORM, QUANTISER, EMISSION, VITERBI, DECISION, UART),
)
# A circuit has these in place of the five stages from `features` on, if it listens for a typed grammar.
_PHONE_LAYOUTS = {
    "projection": PROJECTION,
    "gaussians": GAUSSIANS,
    "phone_emission": PHONE_EMISSION,
    "phone_viterbi": PHONE_VITERBI,
    "traceback": TRACEBACK,
}
DATAPATH = np.dtype([*zip(design.STAGES, _LAYOUTS, strict=True), *_PHONE_LAYOUTS.items()], align=True)
SCORER = design.PHONE_STAGES.index("gaussians")
SEARCH = design.PHONE_STAGES.index("viterbi")

_MEMORY_FIELDS: list[Any] = [
    *((name, np.int64) for name in ("words", "states", "chain_states", "gaussian_words")),
    *((name, np.int64, rom.words.shape) for name, rom in roms().items()),
    ("settings", np.int32, (4,)),
    ("codebook", np.int32, (design.CODEBOOK_WORDS,)),
    ("stay", np.int32, (design.MAX_STATES,)),
    ("enter", np.int32, (design.MAX_STATES,)),
    ("emission", np.int16, (design.STREAMS, design.MAX_STATES * design.CODEWORDS // 2)),
    ("projection", np.int16, (design.DIMENSIONS * design.TERMS,)),
    ("gaussians", np.uint16, (design.MAX_GAUSSIANS * design.GAUSSIAN_WORDS,)),
    ("graph", np.uint16, (design.GRAPH_WORDS,)),
]
MEMORIES = np.dtype(_MEMORY_FIELDS, align=True)


def load_memories(image: Image | PhoneImage) -> Array:
    """The ROMs and a loaded model, as one record that any number of emulators can share."""
    memories = np.zeros(1, MEMORIES)
    memories["words"] = image.words
    loaded = image.memories()
    if isinstance(image, PhoneImage):
        memories["gaussian_words"] = image.gaussians.size
    else:
        memories["states"], memories["chain_states"] = image.stay.size, image.stay.shape[1]
        for stream in range(design.STREAMS):
            table = loaded.pop(f"emission{stream}")
            memories["emission"][0, stream, : len(table)] = table.view("<i2")
    for name, words in (loaded | {name: rom.words for name, rom in roms().items()}).items():
        memories[name][0, : len(words)] = words
    return memories


def power_up() -> tuple[Array, Array]:
    """The registers after a reset, and the links: the converter's, then each stage's output."""
    datapath, links = np.zeros(1, DATAPATH), np.zeros(len(design.STAGES) + 1, LINK)
    datapath["decision"]["best"] = datapath["decision"]["second"] = design.LOG_ZERO
    links["ready"][[SCORER + 1, -1]] = 1
    return datapath, links


@kernel(inline=True, allocates=False)
def tick(d: Record, memories: Record, links: Array, awake: int) -> tuple[int, int]:
    """One clock edge. Returns the stages that worked, and those awake for the next edge, a bit for each.

    A stage that has just been idle stays so, and need not be asked, until a word lies at either end of it.
    """
    flags = 0
    if awake & 1 << 12:
        flags |= _note(links, 12, step_uart(d.uart, memories, links[12], links[13]))
    if awake & 0b11111 << 7:
        if memories.gaussian_words:
            flags |= _tick_phones(d, memories, links, awake)
        else:
            flags |= _tick_words(d, memories, links, awake)
    if awake & 1 << 6:
        flags |= _note(links, 6, step_detector(d.detector, memories, links[6], links[7]))
    if awake & 1 << 5:
        flags |= _note(links, 5, step_dct(d.dct, memories, links[5], links[6]))
    if awake & 1 << 4:
        flags |= _note(links, 4, step_log(d.log, memories, links[4], links[5]))
    if awake & 1 << 3:
        flags |= _note(links, 3, step_filters(d.filters, memories, links[3], links[4]))
    if awake & 1 << 2:
        flags |= _note(links, 2, step_fft(d.fft, memories, links[2], links[3]))
    if awake & 1 << 1:
        flags |= _note(links, 1, step_window(d.window, memories, links[1], links[2]))
    if awake & 1 << 0:
        flags |= _note(links, 0, step_preemphasis(d.preemphasis, links[0], links[1]))
    busy, valid = flags & 0xFFFF, flags >> 16
    return busy, busy | valid | valid << 1


@kernel(inline=True, allocates=False)
def _tick_words(d: Record, memories: Record, links: Array, awake: int) -> int:
    flags = 0
    if awake & 1 << 11:
        flags |= _note(links, 11, step_decision(d.decision, memories, links[11], links[12]))
    if awake & 1 << 10:
        flags |= _note(links, 10, step_viterbi(d.viterbi, memories, links[10], links[11]))
    if awake & 1 << 9:
        flags |= _note(links, 9, step_emission(d.emission, memories, links[9], links[10]))
    if awake & 1 << 8:
        flags |= _note(links, 8, step_quantiser(d.quantiser, memories, links[8], links[9]))
    if awake & 1 << 7:
        flags |= _note(links, 7, step_features(d.features, memories, links[7], links[8]))
    return flags


@kernel(inline=True, allocates=False)
def _tick_phones(d: Record, memories: Record, links: Array, awake: int) -> int:
    flags = 0
    search = d.phone_viterbi
    if awake & 1 << 11:
        flags |= _note(links, 11, step_traceback(d.traceback, search, memories, links[11], links[12]))
    if awake & 1 << 10:
        flags |= _note(
            links, 10, step_phone_viterbi(search, d.phone_emission, memories, links[10], links[11])
        )
    if awake & 1 << 9:
        flags |= _note(links, 9, step_phone_emission(d.phone_emission, memories, links[9], links[10]))
    if awake & 1 << 8:
        flags |= _note(links, 8, step_gaussians(d.gaussians, memories, links[8], links[9]))
    if awake & 1 << 7:
        flags |= _note(links, 7, step_projection(d.projection, memories, links[7], links[8]))
    return flags


@kernel(inline=True, allocates=False)
def _note(links: Array, stage: int, worked: bool) -> int:
    out = links[stage + 1]
    out.busy_cycles += worked
    return (worked | out.valid << 16) << stage
