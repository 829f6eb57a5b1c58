import numpy as np

from escuta.engine.hardware import design, reference
from escuta.engine.hardware.decoder import Calibration
from escuta.engine.hardware.model import HardwareModel
from escuta.models.hardware import codebooks, joint
from escuta.models.hardware.examples import OTHER, Example


def test_the_nearest_codewords_are_those_of_a_sort():
    random = np.random.default_rng(0)
    vectors, codebook = (random.normal(0, 30, (n, design.FEATURES)).astype(np.float32) for n in (50, 128))
    codes, seconds, _ = joint._two_nearest(vectors, codebook.T.copy(), 0.1)
    order = np.square(vectors[:, None, :12] - codebook[:, :12]).sum(axis=2).argsort(axis=1)
    assert (codes == reference.quantise(vectors, codebook)).all() and (seconds[:, 0] == order[:, 1]).all()


def test_words_that_differ_only_in_order_are_learnt_from_nothing():
    random = np.random.default_rng(0)
    sounds, orders = random.normal(0, 20, (3, design.FEATURES)), {0: [0, 1], 1: [1, 0], OTHER: [2, 2]}
    examples = [
        Example(
            label,
            np.repeat(sounds[order], 12, 0) + random.normal(0, 15, (24, 40)),
            slice(0, 24),
            False,
            False,
        )
        for label, order in [*orders.items()] * 300
    ]
    states = np.zeros(3 * design.WORD_STATES, np.float32)
    emission = np.zeros((design.STREAMS, design.CODEWORDS, len(states)), np.float32)
    blank = HardwareModel(
        ("a", "b"), codebooks.cluster(examples), emission, states, states, Calibration(1, 0, 0)
    )
    model = joint.train_jointly(blank, examples[90:])
    for example in examples[:90]:
        codes = reference.quantise(example.vectors.astype(np.float32), model.codebook)
        assert model.chain_scores(codes).argmax() == example.label % 3
