"""The decimator and the PDM filter, against tones, floating point and the RTL."""

import numpy as np
import pytest

from escuta.engine.hardware import design, reference
from escuta.engine.hardware.emulator import Decimator
from escuta.engine.hardware.emulator.microphone import pdm_frames, pdm_words

RATE = design.MICROPHONE_RATE


@pytest.mark.parametrize(
    ("hertz", "least", "most"), [(300, -0.1, 0.1), (4300, -0.2, 0.1), (6600, -99, -45), (20_000, -99, -55)]
)
def test_speech_passes_and_what_would_fold_onto_it_does_not(hertz, least, most):
    tone = np.rint(20_000 * np.sin(2 * np.pi * hertz * np.arange(RATE // 4) / RATE)).astype(np.int16)
    assert least < 20 * np.log10(Decimator().run(tone)[20:].std() / tone.std()) < most


def test_it_rounds_what_floating_point_gives_however_the_words_are_cut():
    random = np.random.default_rng(0)
    words = random.integers(-20_000, 20_000, 3000).astype(np.int16)
    decimator = Decimator()
    pieces = [decimator.run(piece) for piece in np.split(words, np.sort(random.integers(0, 3000, 400)))]
    np.testing.assert_allclose(np.concatenate(pieces), reference.decimate(words.astype(np.float32)), atol=5)


def test_the_input_delay_is_that_of_a_pulse():
    frames = np.arange(1000)
    samples = Decimator().run(np.rint(20_000 * np.exp(-np.square((frames - 400) / 30))).astype(np.int16))
    cycles = np.arange(len(samples)) * design.SAMPLE_CYCLES + design.SAMPLE_READY
    delay = np.average(cycles, weights=samples) - 400 * design.I2S_FRAME_CYCLES
    assert delay == pytest.approx(design.INPUT_CYCLES, abs=5)


def test_a_pdm_tone_comes_through_without_its_offset():
    phases = 2 * np.pi * 1000 * np.arange(RATE // 4) / RATE
    samples = Decimator().run(
        pdm_words(pdm_frames(np.rint(9000 + 10_000 * np.sin(phases)).astype(np.int16)))
    )[1000:]
    phases = 2 * np.pi * 1000 * np.arange(len(samples)) * design.SAMPLE_CYCLES / design.DEFAULT_CLOCK_HZ
    parts, (noise,), *_ = np.linalg.lstsq(np.column_stack([np.sin(phases), np.cos(phases)]), samples)
    assert np.hypot(*parts) == pytest.approx(10_000, rel=0.01) and np.sqrt(noise / len(samples)) < 10


def test_the_pdm_rtl_gives_the_same_samples_in_the_same_cycles():
    simulation = pytest.importorskip("amaranth.sim")
    from escuta.engine.hardware.rtl.microphone import Microphone

    frames = pdm_frames(np.random.default_rng(0).integers(-32768, 32768, 60).astype(np.int16))
    microphone, given = Microphone(is_pdm=True), {}

    async def bench(context):
        for place, bit in enumerate(np.unpackbits(frames.astype(">i8").view(np.uint8)).tolist()):
            for cycle in range(4 * place, 4 * place + 4):
                context.set(microphone.serial_data, bit ^ context.get(microphone.bit_clock))
                if context.get(microphone.sample_valid):
                    given[cycle] = context.get(microphone.sample)
                await context.tick()

    simulator = simulation.Simulator(microphone)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    expected = Decimator().run(pdm_words(frames)).view(np.uint16).tolist()[:14]
    assert given == {
        design.SAMPLE_READY + design.SAMPLE_CYCLES * n: sample for n, sample in enumerate(expected)
    }
