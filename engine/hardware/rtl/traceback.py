"""The phone datapath's decision: it judges the margin, and follows the backpointers of sentence and rival."""

from amaranth.hdl import Cat, Module, Mux, signed

from .. import design
from ..design import LINK_BITS, MARGIN_BITS, PATH_BITS, WORD_BITS
from .link import Circuit, Stage, Wire, control, data, named, saturate
from .phone_search import PhoneViterbi


class Traceback(Stage):
    """The search's last word stays where it is until both sentences are sent."""

    def __init__(self, search: PhoneViterbi, least_margin: Wire) -> None:
        super().__init__("decision", design.PHONE_STAGE_BITS)
        self._search, self._least_margin = search, least_margin

    def elaborate(self, platform: object) -> Module:
        m: Circuit = Module()
        age, slot, second = control(design.FRAME_COUNT_BITS), data(LINK_BITS), data()
        margin, record = data(signed(MARGIN_BITS)), self._search.record
        best, rival = (self.source.payload.word_select(index, PATH_BITS) for index in range(2))
        moved, full, ends_step, ends_search = self.source.payload[2 * PATH_BITS :]
        free = self.release(m)
        m.d.comb += [self.source.ready.eq(~ends_search), self._search.followed.eq(slot), self.busy.eq(free)]
        m.d.sync += margin.eq(saturate(m, rival[:16] - best[:16], MARGIN_BITS))

        with m.FSM():
            with m.State("listening"):
                m.d.comb += self.busy.eq(self.source.valid & ends_step)
                m.d.sync += [slot.eq(best[16:]), second.eq(0)]
                with m.If(self.busy):
                    m.d.sync += age.eq(Mux(moved, 0, age + design.STEP_FRAMES))
                    with m.If(ends_search):
                        m.next = "judging"
            with m.State("judging"), m.If(free):
                self.emit(m, Cat(margin, (margin >= self._least_margin) & slot.any() & ~full))
                m.next = "dating"
            with m.State("dating"), m.If(free):
                self.emit(m, Cat(age, full))
                m.next = "following"
            with m.State("following"):
                m.d.comb += self.busy.eq(1)
                m.next = "sending"
            with m.State("sending"), m.If(free):
                m.next = "following"
                with m.If(slot.any()):
                    self.emit(m, record[:WORD_BITS])
                    m.d.sync += slot.eq(record[WORD_BITS:])
                with m.Else():
                    self.emit(m, Mux(second, design.ENDS_RESULT, 0))
                    m.d.sync += [slot.eq(rival[16:]), second.eq(1)]
                    with m.If(second):
                        m.d.comb += self.source.ready.eq(1)
                        m.next = "listening"
        return named(m, locals())
