"""The five kinds of word model, sized to their data."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...engine.acoustic.discrete import Codebooks
from ...engine.frontend import FrontendConfig
from ...engine.jit.arrays import Array, Floats
from ...engine.words.chains import Chains, align
from ...engine.words.matching import Durations, Matcher
from .codebook import nearest, quantise, train_codebook
from .examples import Example, frames_around
from .markov import Hmm, train_hmm
from .projection import discriminant, plain, project

FRAMES_A_STATE = 4.0
STATES = (5, 40)
CODEWORDS_A_WORD = (8, 128)
MAX_SHARED_CODEWORDS = 1024
CANDIDATES = 4  # codewords that a semi-continuous HMM sums over
TEMPLATES_A_WORD = 12
WARP_COST = 1.0  # natural log, for each frame of a template that is repeated or skipped
MANY_TAKES = 20  # of a word
DURATION_WEIGHT = 0.5
DURATION_TAKES = 200  # enough to measure a word's durations
ITERATIONS = 3


@dataclass(frozen=True)
class Design:
    """None sizes a setting to the data."""

    kind: str = "mvq"
    codewords: int | None = None  # in all
    states: int | None = None  # a word
    durations: bool = True
    distance: str = "discriminant"  # or "plain" or "liftered", as in the papers


@dataclass(frozen=True, eq=False)
class _Book:
    codewords: Floats  # (size, dims)
    variance: float
    log_emission: Array  # (states, size)


def train_matcher(
    examples: Sequence[Example], noise: Floats, config: FrontendConfig, design: Design
) -> Matcher:
    """`examples` cover words 0, 1, 2 and so on. `noise` holds frames of sound that is no word."""
    words = range(max(example.word for example in examples) + 1)
    lengths = [[e.end - e.start for e in examples if e.original and e.word == word] for word in words]
    typical = np.array([np.median(values) for values in lengths])
    states = [design.states or int(np.clip(round(length / FRAMES_A_STATE), *STATES)) for length in typical]
    count = float(np.median([len(values) for values in lengths]))
    if design.distance == "discriminant":
        projection, examples = discriminant(examples, states, move_edges=count >= MANY_TAKES)
    else:
        projection = plain(examples, config, lifter=design.distance == "liftered")
    grouped = [[e for e in examples if e.word == word] for word in words]
    takes = [[project(e.frames[e.start : e.end], projection) for e in group] for group in grouped]
    size = int(np.clip(np.sqrt(np.mean([sum(values) for values in lengths])), *CODEWORDS_A_WORD))
    size = max(design.codewords // len(words), 1) if design.codewords else size
    if design.kind in ("discrete", "semicontinuous"):
        shared = design.codewords or min(size * len(words), MAX_SHARED_CODEWORDS)
        candidates = 1 if design.kind == "discrete" else CANDIDATES
        books, chains = _shared_codebook(takes, states, shared, candidates)
    else:
        books, chains = _own_codebooks(takes, states, size, ordered=design.kind == "mvq")
    around = frames_around(examples)
    quiet = train_codebook(project(np.concatenate([*around, noise]), projection), max(size // 2, 16))
    # The background pays what a word's own frames pay on average, so that it has no head start.
    cost = np.mean([(np.exp(book.log_emission) * book.log_emission).sum(axis=1).mean() for book in books])
    variance = float(np.mean([book.variance for book in books]))
    background = _Book(quiet, variance, np.full((1, len(quiet)), cost))
    if design.kind == "dtw":
        originals = [
            [t for t, e in zip(*pair, strict=True) if e.original] for pair in zip(takes, grouped, strict=True)
        ]
        books, chains = _templates(originals, variance)
    codebooks = _pack(projection, [*books, background], design.kind, 1 + 5 / max(count, 5))
    weight = DURATION_WEIGHT if design.durations and design.kind not in ("dtw", "vq") else 0.0
    return Matcher(codebooks, chains, _durations(codebooks, chains, grouped, typical, weight))


def _shared_codebook(
    takes: Sequence[Sequence[Floats]], states: Sequence[int], size: int, candidates: int
) -> tuple[list[_Book], Chains]:
    frames = np.concatenate([take for word in takes for take in word])
    codebook = train_codebook(frames, size)
    candidates = min(candidates, size)
    variance = _variance(quantise(frames, codebook)[1], codebook)
    hmms = []
    for word, count in zip(takes, states, strict=True):
        symbols, distances = nearest(np.concatenate(word), codebook, candidates)
        densities = np.exp((distances[:, :1] - distances) / (2 * variance))
        hmms.append(train_hmm(_split(symbols, word), size, count, _split(densities, word), ITERATIONS))
    return [_Book(codebook, variance, np.concatenate([hmm.log_emission for hmm in hmms]))], _chains(hmms)


def _own_codebooks(
    takes: Sequence[Sequence[Floats]], states: Sequence[int], size: int, ordered: bool
) -> tuple[list[_Book], Chains]:
    """MVQ HMMs, or plain VQ if not `ordered`: its states are all alike, and only set a least length."""
    codebooks = []
    variances = []
    hmms = []
    for word, count in zip(takes, states, strict=True):
        frames = np.concatenate(word)
        codebooks.append(train_codebook(frames, size))
        symbols, distances = quantise(frames, codebooks[-1])
        variances.append(_variance(distances, codebooks[-1]))
        if ordered:
            hmms.append(train_hmm(_split(symbols, word), size, count, iterations=ITERATIONS))
        else:
            free = np.zeros(count, np.float32)
            hmms.append(Hmm(free, free, np.zeros((count, size), np.float32)))
    # Segura gives each word its own variance. One for all is steadier, as a few takes understate it unevenly.
    variance = float(np.mean(variances))
    books = [
        _Book(codebook, variance, hmm.log_emission) for codebook, hmm in zip(codebooks, hmms, strict=True)
    ]
    return books, _chains(hmms)


def _templates(takes: Sequence[Sequence[Floats]], variance: float) -> tuple[list[_Book], Chains]:
    templates = [(word, take) for word, own in enumerate(takes) for take in _representatives(own)]
    # Two frames of a sound differ by twice the variance that each has about their mean.
    books = [_Book(frame[None], 2 * variance, np.zeros((1, 1))) for _, take in templates for frame in take]
    offsets = np.cumsum([0] + [len(take) for _, take in templates]).astype(np.int32)
    warp = np.full(offsets[-1], -WARP_COST, np.float32)
    return books, Chains(offsets, np.array([word for word, _ in templates], np.int32), warp, 0 * warp, warp)


def _representatives(takes: Sequence[Floats]) -> list[Floats]:
    """All the takes or, of many, the one nearest the middle of each cluster."""
    if len(takes) <= TEMPLATES_A_WORD:
        return list(takes)
    outlines = np.array([take[np.linspace(0, len(take) - 1, 16).astype(int)].ravel() for take in takes])
    central, _ = quantise(train_codebook(outlines, TEMPLATES_A_WORD), outlines)
    return [takes[index] for index in np.unique(central)]


def _variance(distances: Floats, codebook: Floats) -> float:
    return max(float(distances.mean()) / codebook.shape[1], 0.05)


def _split(values: Array, takes: Sequence[Floats]) -> list[Array]:
    return np.split(values, np.cumsum([len(take) for take in takes])[:-1])


def _chains(hmms: Sequence[Hmm]) -> Chains:
    offsets = np.cumsum([0] + [len(hmm.log_stay) for hmm in hmms]).astype(np.int32)
    stay = np.concatenate([h.log_stay for h in hmms])
    onward = np.concatenate([h.log_next for h in hmms])
    return Chains(offsets, np.arange(len(hmms), dtype=np.int32), stay, onward, np.full_like(stay, -np.inf))


def _pack(projection: Floats, books: Sequence[_Book], kind: str, widening: float) -> Codebooks:
    """New takes lie further from the codewords than those that made them: by `widening`, in variance."""
    emissions = np.concatenate([book.log_emission.T.ravel() for book in books])
    summed = kind == "semicontinuous"
    return Codebooks(
        projection,
        np.ascontiguousarray(np.concatenate([book.codewords for book in books]).T, np.float32),
        np.cumsum([0] + [len(book.codewords) for book in books]).astype(np.int32),
        np.cumsum([0] + [len(book.log_emission) for book in books]).astype(np.int32),
        np.array([0.5 / (widening * book.variance) for book in books], np.float32),
        (np.exp(emissions) if summed else emissions).astype(np.float32),
        CANDIDATES if summed else 1,
    )


def _durations(
    codebooks: Codebooks, chains: Chains, grouped: Sequence[Sequence[Example]], typical: Array, weight: float
) -> Durations:
    means, deviations = np.zeros((2, len(chains.log_stay)), np.float32)
    for word, examples in enumerate(grouped if weight else []):
        own = slice(*chains.offsets[word : word + 2])
        count = own.stop - own.start
        chain = Chains(
            np.array([0, count], np.int32), chains.words[:1], *(moves[own] for moves in chains[2:])
        )
        shares = [np.full(count, 1 / count)]
        for example in examples[:: -(-len(examples) // DURATION_TAKES)]:
            scores = codebooks.score(example.frames[example.start : example.end])[:, own].copy()
            if len(scores) >= count:
                frames = align(chain, scores, np.full(len(scores), -1e4, np.float32)).durations
                shares.append(frames / frames.sum())
        means[own] = np.mean(shares, axis=0)
        deviations[own] = np.std(shares, axis=0)
    # A few takes never show the whole spread.
    deviations = np.hypot(deviations, 0.3 * means + 0.01).astype(np.float32)
    return Durations(means, deviations, typical[chains.words].astype(np.float32), weight)
