"""A microphone's pins, and the decimator that takes its words to the datapath's rate with no multiplier."""

import numpy as np
from amaranth.hdl import Cat, Module, Mux, signed
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out

from .. import design
from ..design import CIC_BITS, CIC_ORDER, FIR_BITS, FIR_TAPS, GAIN_BITS, OFFSET_SHIFT
from ..tables import decimator_weights
from .link import Circuit, Wire, control, data, following, named, ram, saturate, wire

RECENT_WORDS = 2 * FIR_TAPS  # words keep coming while a sample is made
SUM_BITS = 16 + FIR_TAPS.bit_length()


class Microphone(wiring.Component):
    """It makes the clocks, and listens to the left channel. `sample` holds only while `sample_valid` does."""

    bit_clock: Wire
    word_select: Wire
    serial_data: Wire
    sample_valid: Wire
    sample: Wire

    def __init__(self, is_pdm: bool) -> None:
        self._is_pdm = is_pdm
        pins = {"bit_clock": Out(1), "word_select": Out(1), "serial_data": In(1)}
        super().__init__(pins | {"sample_valid": Out(1), "sample": Out(16)})

    def elaborate(self, platform: object) -> Module:
        m: Circuit = Module()
        time = control(range(design.I2S_FRAME_CYCLES * RECENT_WORDS))
        m.d.sync += time.eq(time + 1)
        m.d.comb += [self.bit_clock.eq(time[1]), self.word_select.eq(0 if self._is_pdm else time[7])]
        word = (_pdm if self._is_pdm else _i2s)(m, time[:8], self.serial_data)
        valid, sample = _decimate(m, time, word)
        m.d.comb += [self.sample_valid.eq(valid), self.sample.eq(sample)]
        return named(m, locals())


def _i2s(m: Circuit, cycle: Wire, bit: Wire) -> Wire:
    """A word's top bit comes one bit clock after word select falls. Each is read while that clock is high.

    The gain drops the bits after the sign, and clips the word if any of them differs from it.
    """
    word, sign, clipped = data(16), data(), data()
    slot = cycle[2:]
    with m.If(cycle[:2] == 2):
        with m.If(slot == 1):
            m.d.sync += [word.eq(Cat(bit, word)), sign.eq(bit), clipped.eq(0)]
        with m.Elif(slot <= 1 + GAIN_BITS):
            m.d.sync += clipped.eq(clipped | (bit != sign))
        with m.Elif(slot <= GAIN_BITS + 16):
            m.d.sync += word.eq(Cat(Mux(clipped, ~sign, bit), word))
    named(m, locals())
    return word


def _pdm(m: Circuit, cycle: Wire, bit: Wire) -> Wire:
    """A bit is read just before the clock rises. One subtractor serves each comb, and then the offset."""
    sums, delayed = ([control(CIC_BITS + 1) for _ in range(CIC_ORDER)] for _ in range(2))
    value = data(signed(CIC_BITS + 1))
    offset = control(CIC_BITS + OFFSET_SHIFT + 1, 1 << (CIC_BITS - 1 + OFFSET_SHIFT))
    with m.If(cycle[:2] == 1):
        m.d.sync += [total.eq(total + term) for total, term in zip(sums, [bit, *sums], strict=False)]
    difference = wire(m, value - Mux(cycle == 3 + CIC_ORDER, offset[OFFSET_SHIFT:], delayed[0]))
    with m.Switch(cycle):
        with m.Case(2):
            m.d.sync += value.eq(sums[-1])
        with m.Case(*range(3, 3 + CIC_ORDER)):
            m.d.sync += [old.eq(new) for old, new in zip(delayed, [*delayed[1:], value], strict=True)]
            m.d.sync += value.eq(difference)
        with m.Case(3 + CIC_ORDER):
            m.d.sync += value.eq(difference)
        with m.Case(4 + CIC_ORDER):
            m.d.sync += offset.eq(offset + value)
    named(m, locals())
    return saturate(m, value << (16 + GAIN_BITS - CIC_BITS), 16)


def _decimate(m: Circuit, time: Wire, word: Wire) -> tuple[Wire, Wire]:
    """Distributed arithmetic: a round of the taps for each bit of the weights, lowest first."""
    planes = decimator_weights()[None] >> np.arange(-1, 15).clip(min=0)[:, None, None] & 1
    planes[0] = planes[FIR_BITS + 1 :] = 0
    m.submodules.weights = weights = memory.Memory(shape=1, depth=planes.size, init=planes.ravel().tolist())
    weight: Wire = weights.read_port()
    write, read = ram(m, "recent", signed(16), RECENT_WORDS)
    round_, start = control(range(design.DECIMATION)), data(len(time) - 6)
    halving, subtracting, total = data(), data(), data(signed(SUM_BITS))
    tap, phase, newest = time[:6], start[:2], start[2:]

    m.d.comb += [write.addr.eq(time[8:]), write.data.eq(word), write.en.eq(time[:8].all())]
    m.d.comb += [read.addr.eq(newest - tap - 1), weight.addr.eq(Cat(tap, phase, round_))]
    m.d.sync += [halving.eq((tap == 0) & (round_ <= FIR_BITS)), subtracting.eq(round_ == FIR_BITS)]
    term = wire(m, Mux(weight.data, read.data, 0), signed(SUM_BITS)) ^ subtracting.replicate(SUM_BITS)
    m.d.sync += total.eq(Mux(halving, total >> 1, total) + term + subtracting)
    with m.If(tap.all()):
        m.d.sync += round_.eq(following(round_, design.DECIMATION))
    with m.If(round_ == 0):
        m.d.sync += [start.eq(time[6:]), total.eq(0)]
    named(m, locals())
    valid = Cat(tap, round_) == design.SAMPLE_READY
    return valid, saturate(m, total >> (design.FIR_FRACTION - FIR_BITS + 1), 16)
