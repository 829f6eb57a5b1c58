"""A whole chip: it reads its model from SPI flash, listens to a microphone, and reports on a UART."""

from amaranth.hdl import Cat, ClockDomain, Module, Mux, ResetInserter
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..design import FLASH_OFFSET
from .datapath import Pipeline
from .link import Circuit, Wire, control, data, named
from .microphone import Microphone

WAKE, READ = 0xAB, 0x03
WAKE_CYCLES = 2048  # flash takes up to 35 us to leave the power-down that configuration left it in
RESET_CYCLES = 255  # an iCE40's block RAMs read as 0 for about 3 us after configuration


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
    """It resets itself when it is configured, and while `reset_n` is low. Its clock is the default one.

    `ready_n` falls once the model is loaded, and `overrun_n` stays low once a sample has been lost.
    """

    clk: Wire
    reset_n: Wire
    mic_clock: Wire
    mic_select: Wire
    mic_data: Wire
    tx: Wire
    ready_n: Wire
    overrun_n: Wire
    flash_select_n: Wire
    flash_clock: Wire
    to_flash: Wire
    from_flash: Wire
    flash_protect_n: Wire
    flash_hold_n: Wire

    def __init__(self, datapath: Pipeline, is_pdm: bool) -> None:
        inputs = ("clk", "reset_n", "mic_data", "from_flash")
        super().__init__({name: (In if name in inputs else Out)(1) for name in Board.__annotations__})
        self._datapath, self._is_pdm = datapath, is_pdm

    def elaborate(self, platform: object) -> Module:
        m: Circuit = Module()
        sync: Wire = ClockDomain()
        m.domains += sync
        button, waited, resetting = data(2), data(range(RESET_CYCLES + 1)), data(init=1)
        m.d.sync += [button.eq(Cat(self.reset_n, button)), resetting.eq(waited != RESET_CYCLES)]
        m.d.sync += waited.eq(Mux(button[1], waited + (waited != RESET_CYCLES), 0))
        m.d.comb += [sync.clk.eq(self.clk), sync.rst.eq(resetting)]

        m.submodules.datapath = datapath = self._datapath
        m.submodules.flash = flash = FlashReader()
        m.d.comb += [self.flash_select_n.eq(flash.select_n), self.flash_clock.eq(flash.clock)]
        m.d.comb += [self.to_flash.eq(flash.to_flash), flash.from_flash.eq(self.from_flash)]
        m.d.comb += [self.flash_protect_n.eq(1), self.flash_hold_n.eq(1), flash.stop.eq(datapath.loaded)]
        m.d.comb += [datapath.load_valid.eq(flash.word_valid), datapath.load_data.eq(flash.word)]

        microphone = Microphone(self._is_pdm)
        m.submodules.microphone = ResetInserter(~datapath.loaded)(microphone)
        m.d.comb += [self.mic_clock.eq(microphone.bit_clock), self.mic_select.eq(microphone.word_select)]
        m.d.comb += microphone.serial_data.eq(self.mic_data)
        m.d.comb += [datapath.sample_valid.eq(microphone.sample_valid), datapath.sample.eq(microphone.sample)]

        lost = control()
        m.d.sync += lost.eq(lost | datapath.overrun)
        m.d.comb += [self.tx.eq(datapath.tx), self.ready_n.eq(~datapath.loaded), self.overrun_n.eq(~lost)]
        return named(m, locals())
