"""Sums of products listed in a ROM, over a RAM of recent frames: the DCT (section 7.4), and the features."""

from amaranth.hdl import Cat, Module, Mux, signed

from .. import design
from ..design import HISTORY_WORDS, PRODUCT_SHIFT, TERM_ENDS_SUM
from ..tables import roms
from .link import Circuit, Stage, control, data, following, named, ram, rom, saturate, wire


class Transform(Stage):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._is_dct = name == "dct"

    def elaborate(self, platform: object) -> Module:
        m: Circuit = Module()
        word = self.source.payload
        if self._is_dct:
            table, inputs, bits = "dct_terms", design.FILTERS, 16
            stride, depth = 0, design.DCT_WORDS
            active, ends_utterance = 1, 0
        else:
            table, inputs, bits = "feature_terms", design.FRAME_WORDS, 8
            stride, depth = design.HISTORY_STRIDE, HISTORY_WORDS
            active, ends_utterance = (word & design.ACTIVE).any(), (word & design.LAST).any()
        terms = len(roms()[table].words)
        write, read = ram(m, "history", signed(16), depth)
        index, base, term = control(range(inputs)), control(range(depth)), control(range(terms))
        last, working, issuing = data(), control(), control()
        valid1, valid2, valid3, valid4 = control(), control(), control(), control()
        weight2, ends2, ends3 = data(signed(16)), data(), data()
        product3, sum_, total4 = data(signed(32)), control(signed(34)), data(signed(34 - PRODUCT_SHIFT + 1))

        free = self.release(m)
        taken, advancing = self.take(m, ~working), wire(m, working & free)
        term1 = rom(m, table, term, advancing, in_logic=not self._is_dct)
        m.d.comb += [self.busy.eq(taken | advancing), read.addr.eq(base + term1[16:]), read.en.eq(advancing)]
        m.d.comb += [write.addr.eq(base | index), write.data.eq(word), write.en.eq(taken)]
        total, result = wire(m, sum_ + product3), saturate(m, (total4 + 1) >> 1, bits)

        with m.If(taken):
            m.d.sync += index.eq(following(index, inputs))
            with m.If(index == inputs - 1):
                m.d.sync += [
                    base.eq(base + stride),
                    working.eq(active),
                    issuing.eq(active),
                    last.eq(ends_utterance),
                ]
        with m.If(advancing):
            with m.If(valid4):
                self.emit(m, Cat(wire(m, result, 16), 0, last))
            m.d.sync += working.eq(issuing | valid1 | valid2 | valid3)
            m.d.sync += [valid4.eq(valid3 & ends3), total4.eq(total >> (PRODUCT_SHIFT - 1))]
            with m.If(valid3):
                m.d.sync += sum_.eq(Mux(ends3, 0, total))
            m.d.sync += [valid3.eq(valid2), ends3.eq(ends2), product3.eq(read.data * weight2)]
            m.d.sync += [valid2.eq(valid1), ends2.eq((term1 & TERM_ENDS_SUM).any()), weight2.eq(term1[:16])]
            m.d.sync += valid1.eq(issuing)
            with m.If(issuing):
                m.d.sync += [issuing.eq(term != terms - 1), term.eq(following(term, terms))]
        return named(m, locals())
