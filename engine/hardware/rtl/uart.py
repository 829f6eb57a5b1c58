"""The transmitter: a start bit, eight bits and a stop bit. A result is held until it is sent."""

from amaranth.hdl import Cat, Module, Mux

from .. import design
from ..design import BIT_CYCLES, BYTE_BITS, TAG_BYTES
from ..emulator.uart import STOP_BIT
from ..message import PHONE_RESULT_BYTES, WORD_RESULT_BYTES
from .link import Circuit, Stage, Wire, control, following, named, wire


class Uart(Stage):
    def __init__(self, tag: Wire, stage_bits: dict[str, int]) -> None:
        super().__init__("uart", stage_bits)
        self._tag, self._has_phones = tag, stage_bits is design.PHONE_STAGE_BITS
        self.line = control(init=1)
        self.starting = control()  # in the first cycle that it has a word

    def elaborate(self, platform: object) -> Module:
        m: Circuit = Module()
        word = self.source.payload
        count = TAG_BYTES + (PHONE_RESULT_BYTES if self._has_phones else WORD_RESULT_BYTES)
        sending, timer = control(), control(range(BIT_CYCLES))
        bit, index = control(range(STOP_BIT + 1)), control(range(count))
        is_last = wire(m, index == count - 1)
        ends = wire(m, is_last & (word[-1] if self._has_phones else 1))
        message: Wire = Cat(self._tag, word)
        frame = wire(m, Cat(0, message.word_select(index, BYTE_BITS), ends, 1))
        m.d.comb += [
            self.busy.eq(sending | self.source.valid),
            self.starting.eq(self.source.valid & ~sending),
        ]
        m.d.comb += self.out.payload.eq(self.line)
        m.d.sync += self.out.valid.eq(sending)
        with m.If(~sending):
            m.d.sync += sending.eq(self.source.valid)
        with m.Else():
            m.d.sync += [
                self.line.eq(frame.bit_select(bit, 1)),
                timer.eq(following(timer, BIT_CYCLES)),
            ]
            with m.If(timer == BIT_CYCLES - 1):
                m.d.sync += bit.eq(following(bit, STOP_BIT + 1))
                with m.If(bit == STOP_BIT):
                    m.d.comb += self.source.ready.eq(is_last)
                    m.d.sync += [
                        sending.eq(~is_last),
                        index.eq(Mux(ends, 0, Mux(is_last, TAG_BYTES, index + 1))),
                    ]
        return named(m, locals())
