"""A whole chip with few pins: it reads its model from SPI flash, and shifts its results out."""

from amaranth.hdl import Cat, Module, Mux
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from .datapath import Pipeline
from .link import Circuit, Wire, control, data, named

FLASH_OFFSET = 0x10_0000  # well past an iCE40 bitstream
WAKE, READ = 0xAB, 0x03
WAKE_CYCLES = 2048  # flash takes up to 35 us to leave the power-down that configuration left it in


class FlashReader(wiring.Component):
    """Reads big-endian 16-bit words from FLASH_OFFSET until `stop`. SPI mode 0, at half the clock."""

    select_n: Wire
    clock: Wire
    to_flash: Wire
    from_flash: Wire
    word_valid: Wire
    word: Wire
    stop: Wire

    def __init__(self) -> None:
        spi = {"select_n": Out(1, init=1), "clock": Out(1), "to_flash": Out(1), "from_flash": In(1)}
        super().__init__(spi | {"word_valid": Out(1), "word": Out(16), "stop": In(1)})

    def elaborate(self, platform: object) -> Module:
        m: Circuit = Module()
        count, outgoing = control(range(WAKE_CYCLES)), control(32, WAKE << 24)
        m.d.comb += self.to_flash.eq(outgoing[-1])
        m.d.sync += [count.eq(count + 1), self.clock.eq(~self.clock & ~self.select_n), self.word_valid.eq(0)]
        with m.If(self.clock):
            m.d.sync += [outgoing.eq(outgoing << 1), self.word.eq(Cat(self.from_flash, self.word))]
        with m.FSM():
            with m.State("waking"):
                m.d.sync += self.select_n.eq(0)
                with m.If(count == 2 * 8):
                    m.d.sync += self.select_n.eq(1)
                    m.next = "waiting"
            with m.State("waiting"), m.If(count == WAKE_CYCLES - 1):
                m.d.sync += [self.select_n.eq(0), outgoing.eq(READ << 24 | FLASH_OFFSET)]
                m.next = "addressing"
            with m.State("addressing"), m.If(count == 2 * 32 - 1):
                m.next = "reading"
            with m.State("reading"):
                m.d.sync += [self.word_valid.eq(count[:5].all()), self.select_n.eq(self.stop)]
        return named(m, locals())


class Board(wiring.Component):
    """`report` rests at 0. A result is a 1 and then its bits, lowest first, one a cycle."""

    sample_valid: Wire
    sample: Wire
    loaded: Wire
    overrun: Wire
    report: Wire
    flash_select_n: Wire
    flash_clock: Wire
    to_flash: Wire
    from_flash: Wire

    def __init__(self, datapath: Pipeline) -> None:
        spi = {
            "flash_select_n": Out(1, init=1),
            "flash_clock": Out(1),
            "to_flash": Out(1),
            "from_flash": In(1),
        }
        status = {"loaded": Out(1), "overrun": Out(1), "report": Out(1)}
        super().__init__({"sample_valid": In(1), "sample": In(16)} | status | spi)
        self._datapath = datapath

    def elaborate(self, platform: object) -> Module:
        m: Circuit = Module()
        m.submodules.datapath = datapath = self._datapath
        m.submodules.flash = flash = FlashReader()
        m.d.comb += [self.flash_select_n.eq(flash.select_n), self.flash_clock.eq(flash.clock)]
        m.d.comb += [self.to_flash.eq(flash.to_flash), flash.from_flash.eq(self.from_flash)]
        m.d.comb += [datapath.load_valid.eq(flash.word_valid), datapath.load_data.eq(flash.word)]
        m.d.comb += [flash.stop.eq(datapath.loaded), self.loaded.eq(datapath.loaded)]
        m.d.sync += [datapath.sample_valid.eq(self.sample_valid), datapath.sample.eq(self.sample)]
        outgoing = data(len(datapath.result) + 1)
        m.d.sync += outgoing.eq(Mux(datapath.result_valid, Cat(1, datapath.result), outgoing >> 1))
        m.d.comb += [self.report.eq(outgoing[0]), self.overrun.eq(datapath.overrun)]
        return named(m, locals())
