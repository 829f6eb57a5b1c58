"""Which quantiser and HMMs the datapath should run, all on its own features.

python benchmarks/hardware_design.py CORPORA

Trains on undistorted commands/train, and names the word in each utterance that the detector finds in
commands/dev, with nothing rejected.
"""

from pathlib import Path

import numpy as np
import typer

from escuta.engine.hardware import design, reference
from escuta.engine.jit.arrays import Array
from escuta.models import load_model
from escuta.models.corpus.audio import read_audio
from escuta.models.corpus.manifest import read_manifest
from escuta.models.hardware.examples import OTHER, Example, clip_examples
from escuta.models.words.codebook import quantise, train_codebook
from escuta.models.words.markov import Hmm, train_hmm

EDGES = np.cumsum([0, *design.STREAM_SIZES])


def read_examples(manifest: Path, words: tuple[str, ...]) -> list[Example]:
    return [
        example
        for clip in read_manifest(manifest)
        for example in clip_examples(
            words.index(clip.text), read_audio(clip.path, design.SAMPLE_RATE)[0], False
        )
        if example.label != OTHER
    ]


def spoken(example: Example) -> Array:
    return example.vectors[example.spoken].astype(np.float32)


def best_word(emissions: Array, hmms: list[Hmm]) -> int:
    """`emissions` is (frames, words, states)."""
    stay, onward = np.stack([hmm.log_stay for hmm in hmms]), np.stack([hmm.log_next for hmm in hmms])
    scores = np.full(stay.shape, -np.inf)
    scores[:, 0] = emissions[0, :, 0]
    for frame in emissions[1:]:
        moved = (scores + onward)[:, :-1]
        scores = scores + stay
        scores[:, 1:] = np.maximum(scores[:, 1:], moved)
        scores += frame
    return int(scores[:, -1].argmax())


def word_hmm(takes: list[Array], codebook: Array) -> Hmm:
    return train_hmm([quantise(take, codebook)[0] for take in takes], len(codebook), design.WORD_STATES)


def discrete(takes: list[list[Array]], tests: list[Array], streams: list[slice]) -> list[int]:
    emissions = [0] * len(tests)
    for stream in streams:
        parts = [[take[:, stream] for take in word] for word in takes]
        codebook = train_codebook(np.concatenate([take for word in parts for take in word]), design.CODEWORDS)
        hmms = [word_hmm(word, codebook) for word in parts]
        table = np.stack([hmm.log_emission for hmm in hmms]).transpose(2, 0, 1)
        emissions = [
            sum_ + table[quantise(test[:, stream], codebook)[0]]
            for sum_, test in zip(emissions, tests, strict=True)
        ]
    return [best_word(emission, hmms) for emission in emissions]


def mvq(takes: list[list[Array]], tests: list[Array], codewords: int) -> list[int]:
    books, heard = [train_codebook(np.concatenate(word), codewords) for word in takes], []
    hmms = list(map(word_hmm, takes, books))
    distortions = [quantise(np.concatenate(word), book)[1] for word, book in zip(takes, books, strict=True)]
    variances = [each.mean() / design.FEATURES for each in distortions]  # Segura, eq. 13
    for test in tests:
        emissions = []
        for book, hmm, variance in zip(books, hmms, variances, strict=True):
            symbols, distances = quantise(test, book)
            distortion = distances / variance + design.FEATURES * np.log(variance)
            emissions.append(hmm.log_emission.T[symbols] - distortion[:, None] / 2)
        heard.append(best_word(np.stack(emissions, axis=1), hmms))
    return heard


def main(corpora: Path) -> None:
    shipped = load_model("commands").hardware
    words = shipped.words
    train, dev = (read_examples(corpora / "commands" / f"{name}.jsonl", words) for name in ("train", "dev"))
    takes = [[spoken(example) for example in train if example.label == word] for word in range(len(words))]
    tests, streams = list(map(spoken, dev)), list(map(slice, EDGES, EDGES[1:]))
    codes = [reference.quantise(example.vectors.astype(np.float32), shipped.codebook) for example in dev]
    search = design.CODEBOOK_WORDS
    for name, cycles, heard in [
        (
            "cepstra alone, one codebook",
            design.CODEWORDS * EDGES[1] // 2,
            discrete(takes, tests, streams[:1]),
        ),
        ("all features, one codebook", search, discrete(takes, tests, [slice(None)])),
        ("MVQ, 128 codewords in all", search, mvq(takes, tests, design.CODEWORDS // len(words))),
        ("MVQ, 128 codewords a word", search * len(words), mvq(takes, tests, design.CODEWORDS)),
        ("four streams", search, discrete(takes, tests, streams)),
        ("four streams as shipped", search, [shipped.chain_scores(c)[: len(words)].argmax() for c in codes]),
    ]:
        error = np.mean(np.array(heard) != [example.label for example in dev])
        print(f"{name:<28} {cycles:>6,} cycles a frame  {error:6.1%} of {len(dev)}")


if __name__ == "__main__":
    typer.run(main)
