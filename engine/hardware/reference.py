"""The datapath in floating point, a clip at a time: what models are trained on and errors are measured by."""

import functools
import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..jit.arrays import Array, Floats
from ..jit.compiled import kernel
from . import design, tables
from .design import signed  # noqa: F401  (ties the compiled code to the design)

_C0_UNIT = 2**design.CEPSTRUM_FRACTION
_OLDEST = design.FEATURE_DELAY + 8


def to_pcm(samples: Floats) -> Array:
    """What a 16-bit converter makes of samples whose full scale is 1.0."""
    return np.rint(np.clip(np.nan_to_num(samples), -1, 32767 / 32768) * 32768).astype(np.int16)


def decimate(samples: Floats) -> Floats:
    """From the microphone's rate to the datapath's."""
    ticks = np.arange(0, design.PHASES * (len(samples) + 1), design.DECIMATION)
    newest, phases = np.divmod(ticks, design.PHASES)
    recent = sliding_window_view(np.pad(samples, (design.FIR_TAPS, 0)), design.FIR_TAPS)[newest, ::-1]
    return (recent @ tables.low_pass().astype(np.float32))[np.arange(len(ticks)), phases]


def preemphasise(pcm: Array) -> Floats:
    """Eq. 6.1."""
    emphasised = pcm.astype(np.float32)
    emphasised[1:] -= np.float32(15 / 16) * pcm[:-1]
    return emphasised


def window(emphasised: Array) -> Array:
    """Shape (frames, FRAME)."""
    return sliding_window_view(emphasised, design.FRAME)[:: design.HOP] * _constants()[0]


def power(frames: Array) -> Array:
    """Eq. 7.2, shape (frames, BINS)."""
    spectrum = np.fft.rfft(frames, design.FFT_SIZE)[:, : design.BINS]
    return np.square(spectrum.real) + np.square(spectrum.imag)


def filters(powers: Array) -> Array:
    """Eq. 7.6, shape (frames, FILTERS)."""
    return powers @ _constants()[1]


def log(energies: Array) -> Array:
    return np.log(np.maximum(energies / design.LOG_FLOOR, 1))


def dct(logs: Array) -> Array:
    """Eq. 7.10, shape (frames, CEPSTRA)."""
    return logs @ _constants()[2]


def features(words: Array) -> Floats:
    """From each frame's cepstra and peak, shape (frames, FRAME_WORDS), to shape (frames, FEATURES)."""
    history = np.concatenate([np.zeros((_OLDEST, design.FRAME_WORDS), np.float32), words])
    result = np.zeros((len(words), design.FEATURES), np.float32)
    for age, matrix in _feature_matrices().items():
        result += history[_OLDEST - age : len(history) - age] @ matrix
    return result


def detect(samples: Floats, wait_frames: int, longest_frames: int) -> tuple[Floats, list[slice]]:
    """A clip and the silence after it: its cepstra and peaks, (frames, FRAME_WORDS), and its utterances."""
    pcm = np.pad(to_pcm(samples), (0, design.FRAME + (wait_frames + 2) * design.HOP))
    cepstra = dct(log(filters(power(window(preemphasise(pcm))))))
    peaks, marks = _detect(cepstra[:, 0].astype(np.float64) * _C0_UNIT, wait_frames, longest_frames)
    words = np.column_stack([cepstra, peaks / _C0_UNIT]).astype(np.float32)
    bounds = zip(np.flatnonzero(marks > 0), np.flatnonzero(marks < 0), strict=False)
    return words, [slice(first, last + 1) for first, last in bounds]


def analyse(samples: Floats, wait_frames: int, longest_frames: int) -> tuple[Floats, Array, list[slice]]:
    """As `detect`, but with the discrete datapath's features, and each frame's c0."""
    words, utterances = detect(samples, wait_frames, longest_frames)
    return features(words), words[:, 0].astype(np.float64), utterances


def splice(history: Array, frames: Array) -> Floats:
    """What the phone datapath projects at each of `frames`, shape (frames, TERMS).

    `history` has shape (n, FRAME_WORDS), and reaches 2 * FEATURE_DELAY frames before the first of them.
    """
    taps = frames[:, None] - design.TAP_FRAMES * np.arange(design.TAPS)
    terms = history.take(taps, axis=0).reshape(len(frames), design.TERMS).astype(np.float32)
    terms[:, -1] = design.BIAS_INPUT
    return terms


def steps(words: Floats, utterance: slice) -> Floats:
    """`splice` at every third frame of an utterance and at its last, from the results of `detect`."""
    frames = np.append(np.arange(utterance.start, utterance.stop - 1, design.STEP_FRAMES), utterance.stop - 1)
    before = 2 * design.FEATURE_DELAY
    return splice(np.pad(words, ((before, 0), (0, 0))), frames + before)


def quantise(vectors: Floats, codebook: Array) -> Array:
    """Each stream's nearest codeword, shape (frames, STREAMS), in `codebook`, (codewords, FEATURES)."""
    edges = np.cumsum(design.STREAM_SIZES)[:-1]
    streams = zip(np.split(vectors, edges, 1), np.split(codebook.astype(np.float32), edges, 1), strict=True)
    codes = [(np.square(book).sum(axis=1) - part @ (2 * book.T)).argmin(axis=1) for part, book in streams]
    return np.stack(codes, axis=1).astype(np.uint8)


@kernel(fast_math=True)
def viterbi(
    codes: Array, emission: Floats, stay: Floats, enter: Floats, entered: Array
) -> tuple[Array, Array]:
    """Eq. 8.5 with silence, which scores 0, on either side: each chain's best score, and where that ends.

    `emission` is (streams, codewords, states) and the transitions (states,). `entered`, at least
    (frames, states), receives the back-pointers.
    """
    states = len(stay)
    chains = states // design.WORD_STATES
    best = np.full(chains, -1e30)
    ends = np.zeros(chains, np.int64)
    scores = np.full(states, -1e30, np.float32)
    before = np.zeros(states, np.float32)
    for frame in range(len(codes)):
        for state in range(states - 1):
            before[state + 1] = scores[state]
        for chain in range(chains):
            before[chain * design.WORD_STATES] = 0
        for state in range(states):
            staying = scores[state] + stay[state]
            entering = before[state] + enter[state]
            entered[frame, state] = entering > staying
            scores[state] = max(staying, entering)
        for stream in range(design.STREAMS):
            code = codes[frame, stream]
            for state in range(states):
                scores[state] += emission[stream, code, state]
        for chain in range(chains):
            score = scores[(chain + 1) * design.WORD_STATES - 1]
            if score > best[chain]:
                best[chain] = score
                ends[chain] = frame
    return best, ends


@kernel
def search(
    scores: Floats,
    rows: Array,
    offsets: Array,
    sources: Array,
    costs: Floats,
    words: Array,
    senses: Array,
    loop: int,
    garbage_step: float,
) -> tuple[list[int], float, float, float]:
    """The best sentence's words; its score; that of the best which means something else; and the loop's.

    `scores`, (steps, rows), are relative to silence. The rest are the fields of a `phone_graph.Graph`.
    """
    best, second = np.full(len(rows), -1e30), np.full(len(rows), -1e30)
    keys, links = np.zeros(len(rows), np.int64), np.zeros(len(rows), np.int64)
    best[loop] = best[loop + 1] = 0
    records = [(0, 0)]
    for step in range(len(scores)):
        garbage = max(scores[step].max() - garbage_step, 0)
        for state in range(len(rows)):
            emission, word = scores[step, rows[state]] if rows[state] >= 0 else garbage, 0
            top, rival, key, link = best[state], second[state], keys[state], links[state]
            for arc in range(offsets[state], offsets[state + 1]):
                source = sources[arc]
                offered = best[source] - costs[arc]
                if senses[arc] < 0:
                    rival, offered = max(rival, offered), -1e30
                mixed = keys[source] * 1_000_003 + senses[arc] if senses[arc] else keys[source]
                if mixed != key:
                    rival = max(rival, min(top, offered))
                if offered > top:
                    top, key, link, word = offered, mixed, links[source], int(words[arc])
                rival = max(rival, second[source] - costs[arc])
            if word:
                records.append((word, int(link)))
                link = len(records) - 1
            best[state], second[state], keys[state], links[state] = (
                top + emission,
                rival + emission,
                key,
                link,
            )
    sentence, link = [0][:0], links[-1]
    while link:
        word, link = records[link]
        sentence.append(word)
    return sentence[::-1], best[-1], second[-1], best[loop]


@kernel
def _detect(loudness: Array, wait_frames: int, longest_frames: int) -> tuple[Array, Array]:
    """The recent peak at each frame, and a mark: 1 where an utterance opens, -1 where it closes."""
    peaks = np.zeros(len(loudness))
    marks = np.zeros(len(loudness), np.int8)
    floor = math.nan
    peak = 0.0
    opened = -1
    run = 0
    for frame, level in enumerate(loudness):
        if level >= 0.5:
            if math.isnan(floor):
                floor = min(level, design.FLOOR_START_LIMIT)
            else:
                floor += (level - floor) / 2 ** (
                    design.FLOOR_FALL_SHIFT if level < floor else design.FLOOR_RISE_SHIFT
                )
        peaks[frame] = peak = max(level, peak - design.PEAK_DECAY)
        loud = level > floor + design.ABOVE_FLOOR and level > peak - design.BELOW_PEAK
        if opened < 0:
            run = run + 1 if loud else 0
            if run == design.ONSET_FRAMES:
                marks[frame] = 1
                opened = frame
                run = 0
        else:
            run = 0 if loud else run + 1
            if run == wait_frames or frame - opened + 1 == longest_frames:
                marks[frame] = -1
                opened = -1
                run = 0
    return peaks, marks


@functools.cache
def _constants() -> list[Floats]:
    return [table.astype(np.float32) for table in (tables.hamming(), tables.filter_bank(), tables.cosines())]


@functools.cache
def _feature_matrices() -> dict[int, Floats]:
    matrices: dict[int, Floats] = {}
    for feature, terms in enumerate(tables.feature_sums()):
        for age, index, weight in terms:
            empty = np.zeros((design.FRAME_WORDS, design.FEATURES), np.float32)
            matrices.setdefault(age, empty)[index, feature] = weight
    return matrices
