import numpy as np
import pytest

from escuta.engine.hardware import design, reference
from escuta.engine.hardware.model import HardwareModel
from escuta.engine.hardware.reader import Calibration
from escuta.models.hardware.examples import OTHER, Example
from escuta.models.hardware.training import cluster

pytest.importorskip("torch", reason="the datapath's recipes need the `train` extra")
from escuta.models.hardware import codebooks


def test_codewords_move_to_a_quiet_feature_that_tells_words_apart(monkeypatch):
    monkeypatch.setattr(codebooks, "STEPS", 300)
    random = np.random.default_rng(0)
    labels = np.arange(400) % 2
    vectors = random.normal(0, 10, (len(labels), 40, design.FEATURES)).astype(np.float32)
    vectors[:, :, 0] = 8 * labels[:, None] - 4
    examples = [Example(*each, slice(0, 40), False) for each in zip(labels, vectors, strict=True)]

    def purity(codebook):
        counts = np.zeros((design.CODEWORDS, 2))
        codes = reference.quantise(np.concatenate(vectors), codebook)[:, 0]
        np.add.at(counts, (codes, labels.repeat(40)), 1)
        return counts.max(axis=1).sum() / counts.sum()

    clustered = cluster(examples)
    assert purity(clustered) < 0.75 and purity(codebooks.discriminate(clustered, examples, 2)) > 0.85


def test_words_that_differ_only_in_order_are_learnt_from_nothing():
    random = np.random.default_rng(0)
    sounds, orders = random.normal(0, 20, (3, design.FEATURES)), {0: [0, 1], 1: [1, 0], OTHER: [2, 2]}
    examples = [
        Example(
            label,
            np.repeat(sounds[order], 12, 0) + random.normal(0, 15, (24, 40)),
            slice(0, 24),
            False,
        )
        for label, order in [*orders.items()] * 300
    ]
    states = np.zeros(3 * design.WORD_STATES, np.float32)
    emission = np.zeros((design.STREAMS, design.CODEWORDS, len(states)), np.float32)
    blank = HardwareModel(("a", "b"), cluster(examples), emission, states, states, Calibration(1, 0, 0))
    model = codebooks.train_jointly(blank, examples[90:])
    for example in examples[:90]:
        codes = reference.quantise(example.vectors.astype(np.float32), model.codebook)
        assert model.chain_scores(codes).argmax() == example.label % 3
