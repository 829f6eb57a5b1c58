"""What the stages have in common. A register whose name ends in a digit belongs to that pipeline step."""

from typing import Any

from amaranth.hdl import Module, Mux, Signal
from amaranth.lib import memory, stream, wiring
from amaranth.lib.wiring import In, Out

from ..design import STAGE_BITS
from ..tables import roms

Wire = Any  # an Amaranth value: the library has no annotations to check against
Circuit = Any  # an Amaranth Module, likewise
LOADED_MEMORY = "loaded_words"


class Stage(wiring.Component):
    """Takes words from `source` and leaves them in the register `out`. `busy` says that it worked."""

    source: Wire
    out: Wire
    busy: Wire

    def __init__(self, name: str, stage_bits: dict[str, int] = STAGE_BITS) -> None:
        source_bits = [16, *stage_bits.values()][list(stage_bits).index(name)]
        widths: Wire = source_bits, stage_bits[name]
        source, out = map(stream.Signature, widths)
        super().__init__({"source": In(source), "out": Out(out), "busy": Out(1)})
        self.memories: list[LoadedMemory] = []

    def release(self, m: Circuit) -> Wire:
        """Hand the output on if its reader is ready, and say whether the register is free."""
        with m.If(self.out.ready):
            m.d.sync += self.out.valid.eq(0)
        return self.out.ready | ~self.out.valid

    def take(self, m: Circuit, ready: Wire) -> Wire:
        m.d.comb += self.source.ready.eq(ready)
        return self.source.valid & self.source.ready

    def emit(self, m: Circuit, data: Wire) -> None:
        m.d.sync += [self.out.valid.eq(1), self.out.payload.eq(data)]


class LoadedMemory(wiring.Component):
    """Part of the model. It is filled through the load port before it is used, so one port is enough."""

    address: Wire
    data: Wire
    store: Wire
    stored: Wire
    load: Wire
    load_address: Wire
    load_data: Wire

    def __init__(self, depth: int) -> None:
        self.depth = depth
        using = {"address": In(range(depth)), "data": Out(16), "store": In(1), "stored": In(16)}
        super().__init__(using | {"load": In(1), "load_address": In(range(depth)), "load_data": In(16)})

    def elaborate(self, platform: object) -> Module:
        m: Circuit = Module()
        m.submodules[LOADED_MEMORY] = words = memory.Memory(shape=16, depth=self.depth, init=[])
        write: Wire = words.write_port()
        read: Wire = words.read_port()
        address = wire(m, Mux(self.load, self.load_address, self.address))
        writing = wire(m, self.load | self.store)
        m.d.comb += [write.addr.eq(address), write.en.eq(writing)]
        m.d.comb += write.data.eq(Mux(self.store, self.stored, self.load_data))
        m.d.comb += [read.addr.eq(address), read.en.eq(~writing), self.data.eq(read.data)]
        return m


def control(shape: Any = 1, init: int = 0) -> Wire:
    """A register that a reset clears."""
    return Signal(shape, init=init, src_loc_at=1)


def data(shape: Any = 1, init: int = 0) -> Wire:
    """A register that is written before it matters. With no reset it can move into a multiplier block."""
    return Signal(shape, init=init, reset_less=True, src_loc_at=1)


def named(m: Circuit, variables: dict[str, Any]) -> Module:
    """Give signals their variables' names in the Verilog. Amaranth finds only those assigned alone."""
    for name, value in variables.items():
        if isinstance(value, Signal) and value.name == "$signal":
            value.name = name.rstrip("_")
    return m


def wire(m: Circuit, value: Wire, shape: Any = None) -> Wire:
    """A name for a value, so that its logic is built once."""
    signal = Signal(value.shape() if shape is None else shape, src_loc_at=1)
    m.d.comb += signal.eq(value)
    return signal


def rom(m: Circuit, name: str, address: Wire, enable: Wire = None, in_logic: bool = False) -> Wire:
    """The word at `address`: a cycle after `enable`, or at once without one."""
    bits, words = roms()[name]
    attrs = {"rom_style": "logic"} if in_logic else None
    m.submodules[name] = table = memory.Memory(shape=bits, depth=len(words), init=words.tolist(), attrs=attrs)
    port: Wire = table.read_port(domain="comb" if enable is None else "sync")
    m.d.comb += port.addr.eq(address)
    if enable is not None:
        m.d.comb += port.en.eq(enable)
    return port.data


def ram(m: Circuit, name: str, shape: Any, depth: int) -> tuple[Wire, Wire]:
    """A write port and a read port. No stage uses a word that it reads in the cycle when it is written."""
    m.submodules[name] = words = memory.Memory(shape=shape, depth=depth, init=[], attrs={"no_rw_check": 1})
    return words.write_port(), words.read_port()


def saturate(m: Circuit, value: Wire, bits: int) -> Wire:
    whole = wire(m, value)
    top = whole[bits - 1 :]
    limit = Mux(whole[-1], 1 << (bits - 1), (1 << (bits - 1)) - 1)
    return wire(m, Mux(top.all() | ~top.any(), whole[:bits], limit), bits).as_signed()


def following(counter: Wire, count: int) -> Wire:
    return Mux(counter == count - 1, 0, counter + 1)
