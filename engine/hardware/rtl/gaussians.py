"""The phone datapath's features, a product a cycle, and its Gaussians, a dimension a cycle."""

from amaranth.hdl import Cat, Module, Mux, signed

from .. import design
from ..design import DIMENSIONS, GAUSSIAN_WORDS, HISTORY_STRIDE, HISTORY_WORDS, PRODUCT_SHIFT, TERMS
from ..emulator.gaussians import PRODUCT_TO_GAP
from .link import (
    Circuit,
    LoadedMemory,
    Stage,
    Wire,
    control,
    data,
    following,
    named,
    ram,
    rom,
    saturate,
    wire,
)

PROJECTION_BITS = 39
DISTANCE_BITS = 21


class Projection(Stage):
    def __init__(self) -> None:
        super().__init__("features", design.PHONE_STAGE_BITS)
        self.memories = [LoadedMemory(DIMENSIONS * TERMS)]

    def elaborate(self, platform: object) -> Module:
        m: Circuit = Module()
        m.submodules.weights = weights = self.memories[0]
        write, read = ram(m, "history", signed(16), HISTORY_WORDS)
        index = control(range(HISTORY_STRIDE))
        slot = control(range(HISTORY_WORDS // HISTORY_STRIDE))
        phase = control(range(design.STEP_FRAMES))
        last = data()
        working = control()
        dimension = control(range(DIMENSIONS))
        count = control(range(TERMS + 3))
        pointer = control(range(weights.depth + 1))
        age = control(len(slot))
        position = control(len(index))
        valid1 = control()
        bias1 = data()
        valid2 = control()
        product2 = data(signed(32))
        sum_ = control(signed(PROJECTION_BITS))

        word = self.source.payload
        free = self.release(m)
        taken = self.take(m, ~working)
        summed = wire(m, count == TERMS + 2)
        issuing = wire(m, working & (count < TERMS))
        m.d.comb += self.busy.eq(taken | (working & (free | ~summed)))
        m.d.comb += [write.addr.eq(Cat(index, slot)), write.data.eq(word), write.en.eq(taken)]
        m.d.comb += [read.addr.eq(Cat(position, slot + ~age)), weights.address.eq(pointer)]

        ends_utterance = (word & design.LAST).any()
        with m.If(taken):
            m.d.sync += index.eq(following(index, design.FRAME_WORDS))
            with m.If(index == design.FRAME_WORDS - 1):
                m.d.sync += [slot.eq(slot + 1), last.eq(ends_utterance)]
                with m.If(word & design.ACTIVE):
                    m.d.sync += working.eq((phase == 0) | ends_utterance)
                    m.d.sync += phase.eq(Mux(ends_utterance, 0, following(phase, design.STEP_FRAMES)))

        value1 = wire(m, Mux(bias1, design.BIAS_INPUT << design.CEPSTRUM_FRACTION, read.data), signed(16))
        m.d.sync += [valid1.eq(issuing), bias1.eq(count == TERMS - 1)]
        m.d.sync += [valid2.eq(valid1), product2.eq(value1 * weights.data.as_signed())]
        with m.If(valid2):
            m.d.sync += sum_.eq(sum_ + product2)
        with m.If(issuing):
            m.d.sync += [pointer.eq(pointer + 1), position.eq(following(position, design.FRAME_WORDS))]
            with m.If(position == design.FRAME_WORDS - 1):
                m.d.sync += age.eq(age + design.TAP_FRAMES)

        feature = saturate(m, ((sum_ >> (PRODUCT_SHIFT - 1)) + 1) >> 1, 8)
        with m.If(working & ~summed):
            m.d.sync += count.eq(count + 1)
        with m.Elif(working & free):
            self.emit(m, Cat(feature, last))
            m.d.sync += [sum_.eq(0), count.eq(0), age.eq(0), dimension.eq(following(dimension, DIMENSIONS))]
            with m.If(dimension == DIMENSIONS - 1):
                m.d.sync += [working.eq(0), pointer.eq(0)]
        return named(m, locals())


class Gaussians(Stage):
    def __init__(self, gaussians: int) -> None:
        super().__init__("gaussians", design.PHONE_STAGE_BITS)
        self.memories = [LoadedMemory(gaussians * GAUSSIAN_WORDS)]

    def elaborate(self, platform: object) -> Module:
        m: Circuit = Module()
        m.submodules.mixtures = mixtures = self.memories[0]
        write, read = ram(m, "vector", signed(8), GAUSSIAN_WORDS)
        index = control(range(GAUSSIAN_WORDS))
        pointer = control(range(mixtures.depth))
        last = data()
        working = control()
        issuing = control()

        self.release(m)
        taken = self.take(m, ~working & ~self.out.valid & self.out.ready)
        m.d.comb += [self.busy.eq(taken | working), mixtures.address.eq(pointer), read.addr.eq(index)]
        m.d.comb += [write.addr.eq(index), write.data.eq(self.source.payload), write.en.eq(taken)]
        with m.If(taken):
            m.d.sync += [index.eq(following(index, DIMENSIONS)), last.eq(self.source.payload[8])]
            with m.If(index == DIMENSIONS - 1):
                m.d.sync += [working.eq(1), issuing.eq(1)]
        with m.If(issuing):
            m.d.sync += [index.eq(following(index, GAUSSIAN_WORDS)), pointer.eq(pointer + 1)]
            with m.If(pointer == mixtures.depth - 1):
                m.d.sync += [issuing.eq(0), pointer.eq(0)]
        valid5, score5, tail = _measure(m, issuing, index == DIMENSIONS, mixtures.data, read.data)

        # A state scores its best Gaussian, and a pool its best state, less what that costs the phone loop.
        valid6 = control()
        valid7 = control()
        mixed = control()
        pooled = control()
        best = data(signed(16))
        pool = data(signed(16))
        in_loop = wire(m, best - (tail[design.CONSTANT_BITS :][: design.COST_BITS] << design.COST_SHIFT))
        m.d.sync += valid6.eq(valid5 & (tail & design.ENDS_MIXTURE).any())
        m.d.sync += valid7.eq(valid6 & (tail & design.ENDS_POOL).any())
        with m.If(valid5):
            m.d.sync += mixed.eq(1)
            with m.If(~mixed | (score5 > best)):
                m.d.sync += best.eq(score5)
        with m.If(valid6):
            self.emit(m, best.as_unsigned())
            m.d.sync += [mixed.eq(0), pooled.eq(1)]
            with m.If(~pooled | (in_loop > pool)):
                m.d.sync += pool.eq(in_loop)
        with m.If(valid7):
            self.emit(m, Cat(pool, ~issuing, ~issuing & last))
            m.d.sync += [working.eq(issuing), pooled.eq(0)]
        return named(m, locals())


def _measure(m: Circuit, issuing: Wire, ends: Wire, word1: Wire, feature1: Wire) -> tuple[Wire, Wire, Wire]:
    """Each Gaussian's score and tail. The squares come from a ROM, since no multiplier is left."""
    valid = control(4)
    ended = control(4)
    gap2 = data(8)
    scale2 = data(8)
    product3 = data(16)
    tail = data(16)
    sum_ = control(DISTANCE_BITS)
    valid5 = control()
    score5 = data(signed(16))
    m.d.sync += [valid.eq(Cat(issuing, valid)), ended.eq(Cat(ends, ended)), valid5.eq(ended[3])]
    m.d.sync += [gap2.eq(abs(feature1 - word1[:8].as_signed())), scale2.eq(word1[8:])]
    m.d.sync += product3.eq(gap2 * scale2)
    scaled3 = wire(m, ((product3 >> (PRODUCT_TO_GAP - 1)) + 1) >> 1)
    square4 = rom(m, "squares", Mux(scaled3[8:].any(), 255, scaled3[:8]), 1)
    with m.If(ended[0]):
        m.d.sync += tail.eq(word1)
    with m.If(ended[3]):
        constant = tail[: design.CONSTANT_BITS].as_signed()
        m.d.sync += [score5.eq(constant - (sum_ >> design.DISTANCE_SHIFT)), sum_.eq(0)]
    with m.Elif(valid[3]):
        m.d.sync += sum_.eq(sum_ + square4)
    named(m, locals())
    return valid5, score5, tail
