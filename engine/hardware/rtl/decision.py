"""The best-word register (section 8.2), with a second one for its rival: another word, or a filler."""

from amaranth.hdl import Cat, Module, Mux, signed

from .. import design
from ..design import FRAME_COUNT_BITS, LOG_ZERO, RESULT_FIELDS, SCALE_STEP
from .link import Circuit, Stage, Wire, control, data, named, saturate, wire


class Decision(Stage):
    def __init__(self, words: int, least_margin: Wire) -> None:
        super().__init__("decision")
        self._words, self._least_margin = words, least_margin

    def elaborate(self, platform: object) -> Module:
        m: Circuit = Module()
        chain, word, rival = (control(RESULT_FIELDS["word"]) for _ in range(3))
        frame, start, end = (control(FRAME_COUNT_BITS) for _ in range(3))
        best, second, margin = control(signed(16), LOG_ZERO), control(signed(16), LOG_ZERO), data(signed(16))
        subtracting, reporting, incoming = control(), control(), self.source.payload
        self.release(m)
        taken = self.take(m, 1)
        m.d.comb += self.busy.eq(taken | subtracting | reporting)
        m.d.sync += [margin.eq(saturate(m, best - second, 16)), subtracting.eq(0), reporting.eq(subtracting)]
        scaled = [saturate(m, score - SCALE_STEP, 16) for score in (best, second)]
        age, length = wire(m, frame - end, FRAME_COUNT_BITS), wire(m, end - start, FRAME_COUNT_BITS)

        with m.If(reporting):
            self.emit(m, Cat(word, rival, margin >= self._least_margin, margin, age, length))
            m.d.sync += [best.eq(LOG_ZERO), second.eq(LOG_ZERO), frame.eq(0), start.eq(0), end.eq(0)]
        with m.Elif(taken & (incoming & design.SCALED).any()):
            m.d.sync += [best.eq(scaled[0]), second.eq(scaled[1])]
        with m.Elif(taken & (incoming & design.CHAIN_END).any()):
            score = incoming[:16].as_signed()
            with m.If((chain < self._words) & (score > best)):
                with m.If((chain != word) & (best > second)):
                    m.d.sync += [second.eq(best), rival.eq(word)]
                m.d.sync += [best.eq(score), word.eq(chain), start.eq(incoming[16:]), end.eq(frame)]
            with m.Elif((chain != word) & (score > second)):
                m.d.sync += [second.eq(score), rival.eq(chain)]
            m.d.sync += chain.eq(Mux(incoming & design.FRAME_END, 0, chain + 1))
            with m.If(incoming & design.UTTERANCE_END):
                m.d.sync += subtracting.eq(1)
            with m.Elif(incoming & design.FRAME_END):
                m.d.sync += frame.eq(frame + 1)
        return named(m, locals())
