"""The stages joined up, and the port that loads a model into them."""

from amaranth.hdl import Array, Cat, Module, Mux, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from .. import design
from ..emulator.board import PROBE_FLAG_BITS
from .cepstrum import Filters, Log
from .decision import Decision
from .detector import Detector
from .fft import Fft
from .framing import Preemphasis, Window
from .gaussians import Gaussians, Projection
from .link import Circuit, LoadedMemory, Stage, Wire, control, data, named
from .phone_search import PhoneEmission, PhoneViterbi
from .quantiser import Quantiser
from .traceback import Traceback
from .transform import Transform
from .uart import Uart
from .viterbi import Emission, Viterbi

PROBE_BITS = 64


class Pipeline(wiring.Component):
    """Give it `Image.load_words()` after a reset, at most one a cycle. Once `loaded`, it takes samples.

    `probes` shows every stage to a testbench, and costs nothing if left unconnected.
    """

    load_valid: Wire
    load_data: Wire
    loaded: Wire
    sample_valid: Wire
    sample: Wire
    overrun: Wire
    result_valid: Wire
    result: Wire
    tx: Wire
    probes: Wire

    def __init__(self, stage_bits: dict[str, int]) -> None:
        self._stage_bits = stage_bits
        super().__init__(
            {
                "load_valid": In(1),
                "load_data": In(16),
                "loaded": Out(1),
                "sample_valid": In(1),
                "sample": In(16),
                "overrun": Out(1),
                "result_valid": Out(1),
                "result": Out(design.STAGE_BITS["decision"]),
                "tx": Out(1, init=1),
                "probes": Out(PROBE_BITS * len(design.STAGES)),
            }
        )

    def back_end(self, least_margin: Wire) -> list[Stage]:
        """The stages between the detector and the UART."""
        raise NotImplementedError

    def elaborate(self, platform: object) -> Module:
        m: Circuit = Module()
        wait, longest = data(design.FRAME_COUNT_BITS), data(design.FRAME_COUNT_BITS)
        least_margin = data(signed(16))
        tag = data(design.TAG_BYTES * design.BYTE_BITS)
        uart = Uart(tag, self._stage_bits)
        stages: list[Stage] = [
            *(Preemphasis("preemphasis"), Window("window"), Fft("fft"), Filters("filters"), Log("log")),
            *(Transform("dct"), Detector(wait, longest), *self.back_end(least_margin), uart),
        ]
        for index, (name, stage) in enumerate(zip(self._stage_bits, stages, strict=True)):
            m.submodules[name] = stage
            if index:
                wiring.connect(m, stages[index - 1].out, stage.source)
            out = stage.out
            flags = Cat(stage.busy, out.valid, out.valid & out.ready)
            probe = flags | Mux(out.valid, out.payload, 0) << PROBE_FLAG_BITS
            m.d.comb += self.probes.word_select(index, PROBE_BITS).eq(probe)

        first = stages[0].source
        m.d.comb += [first.valid.eq(self.sample_valid & self.loaded), first.payload.eq(self.sample)]
        m.d.comb += [self.result_valid.eq(uart.starting), self.result.eq(uart.source.payload)]
        m.d.comb += [uart.out.ready.eq(1), self.tx.eq(uart.line)]
        m.d.sync += self.overrun.eq(first.valid & ~first.ready)
        memories = [memory for stage in stages for memory in stage.memories]
        self._load(m, [wait, longest, least_margin, tag], memories)
        return named(m, locals())

    def _load(self, m: Circuit, settings: list[Wire], memories: list[LoadedMemory]) -> None:
        depths = [len(settings), *(memory.depth for memory in memories)]
        region, address = control(range(len(depths) + 1)), control(range(max(depths)))
        m.d.comb += self.loaded.eq(region == len(depths))
        with m.If(self.load_valid & ~self.loaded):
            m.d.sync += address.eq(address + 1)
            with m.If(address == Array(depth - 1 for depth in depths)[region]):
                m.d.sync += [address.eq(0), region.eq(region + 1)]
            for index, setting in enumerate(settings):
                with m.If((region == 0) & (address[: (len(settings) - 1).bit_length()] == index)):
                    m.d.sync += setting.eq(self.load_data)
        for index, memory in enumerate(memories, 1):
            m.d.comb += memory.load.eq(self.load_valid & (region == index))
            m.d.comb += [memory.load_address.eq(address), memory.load_data.eq(self.load_data)]


class Datapath(Pipeline):
    """Discrete HMMs of whole words."""

    def __init__(self, words: int, chains: int, chain_states: int = design.WORD_STATES) -> None:
        self._words, self._chains, self._chain_states = words, chains, chain_states
        super().__init__(design.STAGE_BITS)

    def back_end(self, least_margin: Wire) -> list[Stage]:
        return [
            *(Transform("features"), Quantiser(), Emission(self._chains * self._chain_states)),
            *(Viterbi(self._chains, self._chain_states), Decision(self._words, least_margin)),
        ]


class PhoneDatapath(Pipeline):
    """Gaussian mixtures of phones. The graph is data, so one circuit serves every grammar."""

    def __init__(self, gaussians: int) -> None:
        self._gaussians = gaussians
        super().__init__(design.PHONE_STAGE_BITS)

    def back_end(self, least_margin: Wire) -> list[Stage]:
        rows = PhoneEmission()
        search = PhoneViterbi(rows, self.loaded)
        return [Projection(), Gaussians(self._gaussians), rows, search, Traceback(search, least_margin)]
