import os
import subprocess
import sys

import numpy as np
import pytest

from escuta.engine.acoustic.network import (
    DELAY,
    DELAYED_BLOCKS,
    STEM_FRAMES,
    STRIDE,
    Network,
    NetworkStream,
    closing_frames,
)
from escuta.engine.acoustic.quantised import quantise

INPUTS, WIDTH, BLOCKS, STATES = 10, 64, 4, 70


@pytest.fixture(scope="module")
def network():
    random = np.random.default_rng(0)
    shapes = [
        (WIDTH, STEM_FRAMES * INPUTS),
        *[(2 * WIDTH, WIDTH), (WIDTH, 2 * WIDTH)] * BLOCKS,
        (STATES, WIDTH),
    ]
    layers = [
        (
            *quantise(random.normal(0, shape[1] ** -0.5, shape)),
            random.normal(0, 0.1, shape[0]).astype(np.float32),
        )
        for shape in shapes
    ]
    return Network(layers, random.normal(0, 0.4, (BLOCKS, 8, WIDTH)).astype(np.float32))


def features(count):
    return np.random.default_rng(count).normal(size=(count, INPUTS)).astype(np.float32)


def in_floating_point(network, frames):
    def apply(layer, values):
        weights, scales, biases = network.layers[layer]
        return values @ (weights * scales[:, None]).T + biases

    def unit_power(values):
        return values / np.sqrt((values**2).mean(axis=1, keepdims=True))

    frames = np.pad(
        np.pad(frames, ((0, closing_frames(len(frames))), (0, 0)), "edge"),
        ((STEM_FRAMES - STRIDE, 0), (0, 0)),
    )
    trunk = apply(
        0,
        np.array(
            [frames[at : at + STEM_FRAMES].ravel() for at in range(0, len(frames) - STEM_FRAMES + 1, STRIDE)]
        ),
    )
    for block, filters in enumerate(network.filters):
        past = np.pad(trunk, ((len(filters) - 1, 0), (0, 0)))
        filtered = sum(past[tap : tap + len(trunk)] * row for tap, row in enumerate(filters))
        shortcut = past[len(filters) - 2 : -1] if block < DELAYED_BLOCKS else trunk
        trunk = shortcut + apply(2 * block + 2, np.maximum(0, apply(2 * block + 1, unit_power(filtered))))
    return apply(-1, unit_power(trunk))[DELAY:]


@pytest.mark.parametrize("count", [1, 14, 200])
def test_eight_bits_follow_floating_point(network, count):
    expected = in_floating_point(network, features(count))
    assert len(expected) == -(-count // STRIDE)
    np.testing.assert_allclose(network.score(features(count))[:, :STATES], expected, atol=0.08)


def process(network, stream, frames):
    return network.score_streams([(stream, frames)])[0]


def finish(network, stream):
    scores = process(network, stream, stream.closed(features(0)))
    stream.restart()
    return scores


@pytest.mark.parametrize("chunk", [1, 2, 10, 131])
def test_scores_do_not_depend_on_chunks_or_on_an_earlier_clip(network, chunk):
    frames, stream = features(200), NetworkStream(network)
    process(network, stream, features(50))
    finish(network, stream)
    pieces = [process(network, stream, frames[at : at + chunk]) for at in range(0, len(frames), chunk)]
    np.testing.assert_array_equal(np.concatenate([*pieces, finish(network, stream)]), network.score(frames))


def around_a_pause(network, chunk, pause, opening):
    """The frames, their scores with still stretches skipped, and the rows that were skipped."""
    frames = np.concatenate([opening, np.full((pause, INPUTS), -9, np.float32), 8 * features(90)])
    stream = NetworkStream(network, np.array([0, 1]))
    pieces = [process(network, stream, frames[at : at + chunk]) for at in range(0, len(frames), chunk)]
    scores = np.concatenate([*pieces, finish(network, stream)])
    return frames, scores, np.flatnonzero((scores[:, 2:] == -30).all(axis=1))


@pytest.mark.parametrize("chunk", [1, 10, 1000])
def test_a_still_stretch_is_skipped_and_the_next_onset_is_scored_as_ever(network, chunk):
    frames, scores, skipped = around_a_pause(network, chunk, 150, 8 * features(60))
    assert len(skipped) > 15 and skipped[0] > 60 // STRIDE + 10 and skipped[-1] < 210 // STRIDE - 3
    full = network.score(frames)
    np.testing.assert_allclose(np.delete(scores, skipped, 0), np.delete(full, skipped, 0), atol=0.2)


@pytest.mark.parametrize("chunk", [1, 10, 1000])
def test_what_came_before_a_long_stillness_is_forgotten(network, chunk):
    _, scores, skipped = around_a_pause(network, chunk, 300, 8 * features(60))
    _, other, _ = around_a_pause(network, 1000, 300, 3 * features(60)[::-1])
    assert len(skipped) > 60 and skipped[-1] < 360 // STRIDE - 3
    np.testing.assert_array_equal(scores[skipped[-1] :], other[skipped[-1] :])


@pytest.mark.parametrize("seed", range(4))
def test_streams_that_share_batches_score_as_they_do_alone(network, seed):
    random, silent = np.random.default_rng(seed), np.array([0, 1])
    other = Network(network.layers, -network.filters)
    pause = np.full((150, INPUTS), -9, np.float32)
    clips = [np.concatenate([8 * features(20 + n), pause[: 10 * n], 8 * features(50 + n)]) for n in range(16)]
    networks = [other if n % 4 == 0 else network for n in range(len(clips))]
    streams, pieces, taken = [NetworkStream(own, silent) for own in networks], [[] for _ in clips], [0] * 16
    while any(at < len(clip) for at, clip in zip(taken, clips, strict=True)):
        chosen = random.permutation(len(clips))[: random.integers(1, 17)]
        for own in (network, other):
            batch = [n for n in chosen if networks[n] is own]
            sizes = random.integers(0, 25, len(batch))
            inputs = [(streams[n], clips[n][taken[n] :][:size]) for n, size in zip(batch, sizes, strict=True)]
            for n, size, scores in zip(batch, sizes, own.score_streams(inputs), strict=True):
                pieces[n].append(scores)
                taken[n] += size
    for own, clip, stream, scores in zip(networks, clips, streams, pieces, strict=True):
        alone = NetworkStream(own, silent)
        expected = np.concatenate([process(own, alone, clip), finish(own, alone)])
        np.testing.assert_array_equal(np.concatenate([*scores, finish(own, stream)]), expected)


def test_look_ahead_is_under_150_ms(network):
    scored = len(process(network, NetworkStream(network), features(60)))
    assert 0 < (60 - STRIDE * scored) * 10 + 15 <= 150


PRODUCT = """
import numpy as np
from escuta.engine.acoustic.quantised import IS_NARROW, ZERO, encode, multiply, pack, quantise
random = np.random.default_rng(0)
full = random.choice([-127, 127, 3], (64, 224)).astype(np.int8)
barely_full = np.full_like(full, 32)
barely_full[7, 13] = 33
lopsided = np.zeros_like(full)
lopsided[:, ::8], lopsided[:, 1::8], lopsided[1::2, 2::8] = 127, -127, -127
usual = quantise(random.normal(size=full.shape))[0]
layers = [full, barely_full, np.full_like(full, -32), lopsided, usual] * 2
matrices = pack([(weights, np.ones(64), np.zeros(64)) for weights in layers], rectifying=range(5, 10))
assert matrices.shapes[:, IS_NARROW].tolist() == [0, 0, 1, 1, 1] * 2
for layer, weights in enumerate(layers):
    # The inputs that are likeliest to overflow a sum are its own weights.
    strongest = weights[np.argmax((weights.astype(int) ** 2).sum(axis=1))]
    rows = [strongest, -strongest, np.sign(weights[1]), np.ones(224), np.zeros(224)]
    rows += list(random.normal(size=(2, 224)))
    values, codes, scales = np.float32(rows), np.zeros((7, 272), np.uint8), np.zeros(7, np.float32)
    for frame in range(7):
        encode(matrices, layer, values, 224 * frame, codes, scales, frame)
    whole = codes[:, :224].astype(int) - matrices.shapes[layer, ZERO]
    meant = values.clip(min=0) if layer >= 5 else values
    assert (abs(whole * scales[:, None] - meant) <= 0.501 * scales[:, None]).all()
    assert (scales[5:] < abs(meant[5:]).max(axis=1) / 20).all()
    for frames in range(1, 8):
        results = np.zeros((8, 64), np.float32)
        multiply(matrices, layer, codes, np.ones_like(scales), frames, results)
        assert (results[:frames] == whole[:frames] @ weights.T).all()
        assert not results[frames:].any()
"""


@pytest.mark.parametrize("features", [None, "+avx,+avx2,+fma", ""])
def test_products_are_exact_with_every_instruction_set(features):
    from llvmlite.binding import get_host_cpu_features

    if features and not get_host_cpu_features().get("avx2"):
        features = ""
    older = {} if features is None else {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": features}
    subprocess.run([sys.executable, "-c", PRODUCT], env=os.environ | older, check=True)
