"""Emission scores and the log Viterbi for a graph of phrases. Both take a state in three cycles."""

from amaranth.hdl import Cat, Module, Mux, signed

from .. import design
from ..design import COST_BITS, FRAME_COUNT_BITS, LOG_ZERO, PHONE_EMISSION_BITS, ROW_BITS, SCALE_STEP
from ..emulator.phone_search import MAX_SCALINGS
from .link import Circuit, LoadedMemory, Stage, Wire, control, data, named, ram, saturate, wire


class PhoneEmission(Stage):
    def __init__(self) -> None:
        super().__init__("emission", design.PHONE_STAGE_BITS)
        self.memories = [LoadedMemory(design.GRAPH_STATES)]

    def elaborate(self, platform: object) -> Module:
        m: Circuit = Module()
        m.submodules.graph = graph = self.memories[0]
        write, read = ram(m, "scores", signed(16), 1 << ROW_BITS)
        row = control(ROW_BITS)
        state = control(range(design.GRAPH_STATES))
        silence = data(signed(16))
        last = data()
        word = self.source.payload
        free = self.release(m)
        m.d.comb += [graph.address.eq(state), read.addr.eq(graph.data[:ROW_BITS])]
        m.d.comb += [write.addr.eq(row), write.data.eq(word)]
        score = saturate(m, read.data - silence, PHONE_EMISSION_BITS)

        with m.FSM():
            with m.State("storing"):
                m.d.comb += [self.busy.eq(self.take(m, 1)), write.en.eq(self.busy)]
                with m.If(self.busy):
                    m.d.sync += row.eq(row + 1)
                    with m.If(row == 0):
                        m.d.sync += silence.eq(word)
                    with m.If(word & design.LAST_ROW):
                        m.d.sync += [row.eq(0), last.eq(word[-1])]
                        m.next = "fetching"
            with m.State("fetching"):
                m.d.comb += self.busy.eq(1)
                m.next = "looking up"
            with m.State("looking up"):
                m.d.comb += self.busy.eq(1)
                m.next = "sending"
            with m.State("sending"), m.If(free):
                m.d.comb += self.busy.eq(1)
                self.emit(m, Cat(score, graph.data[ROW_BITS:], last))
                with m.If(graph.data[ROW_BITS + COST_BITS :] == design.ENDS_LOOP):
                    m.d.sync += state.eq(0)
                    m.next = "storing"
                with m.Else():
                    m.d.sync += state.eq(state + 1)
                    m.next = "fetching"
        return named(m, locals())


class PhoneViterbi(Stage):
    """A path is a score with, above it, the frame at which it began."""

    def __init__(self, head_start: Wire) -> None:
        super().__init__("viterbi", design.PHONE_STAGE_BITS)
        self._head_start = head_start

    def elaborate(self, platform: object) -> Module:
        m: Circuit = Module()
        path_bits = 16 + FRAME_COUNT_BITS
        write, read = ram(m, "scores", path_bits, design.GRAPH_STATES)
        state = control(range(design.GRAPH_STATES))
        extending = control()
        selecting = control()
        emission = data(signed(PHONE_EMISSION_BITS))
        cost = data(COST_BITS)
        kind = data(design.KIND_BITS)
        last = data()
        running = control()
        frame = control(FRAME_COUNT_BITS)
        dropped = control(range(MAX_SCALINGS + 1))
        scaling = control()
        high = control()
        loop = control(16)
        entry = data(path_bits)
        before = data(path_bits)  # once a state is extended, its own old path
        leaving = data(path_bits)
        enter = data(signed(17))
        enter_start = data(FRAME_COUNT_BITS)

        self.release(m)
        taken = self.take(m, ~extending & ~selecting)
        m.d.comb += [self.busy.eq(taken | extending | selecting), read.addr.eq(state), write.addr.eq(state)]
        m.d.sync += [extending.eq(taken), selecting.eq(extending)]
        with m.If(self.out.valid & (kind == design.CLOSES) & (_score(self.out.payload) > _score(leaving))):
            m.d.sync += leaving.eq(self.out.payload)

        # A phrase is entered from silence, whose score changes only by scaling.
        beginning = wire(m, Cat((self._head_start - dropped * SCALE_STEP)[:16], frame))
        with m.If(taken):
            fields: Wire = Cat(emission, cost, kind, last)
            m.d.sync += fields.eq(self.source.payload)
            with m.If(state == 0):
                m.d.sync += [entry.eq(beginning), leaving[:16].eq(LOG_ZERO)]

        # Both ways into a state. A junction takes what has left the pronunciations before it in this step.
        stored = wire(m, Mux(running, read.data, LOG_ZERO & 0xFFFF))
        old = wire(m, Cat(Mux(kind == design.ENDS_LOOP, loop, stored[:16]), stored[16:]))
        is_junction = kind >= design.ENDS_WORD
        way = wire(m, Mux(is_junction, leaving, Mux(kind == design.OPENS, entry, before)))
        with m.If(extending):
            m.d.sync += [enter.eq(_score(way) - (cost << design.COST_SHIFT)), enter_start.eq(way[16:])]
            m.d.sync += before.eq(old)
            with m.If(is_junction):
                m.d.sync += leaving[:16].eq(LOG_ZERO)
            with m.If(kind == design.ENDS_WORD):
                m.d.sync += entry.eq(old)
            with m.Elif(kind == design.ENDS_PHRASE):
                m.d.sync += entry.eq(beginning)
            with m.Elif(kind == design.ENDS_PHRASES):
                m.d.sync += entry[:16].eq(loop)

        # Eq. 8.5. Once any score reaches SCALE_STEP, the next step takes that much off them all.
        entering = wire(m, enter > _score(before))
        chosen = wire(m, Mux(entering, enter, _score(before)), signed(16))
        reached = saturate(m, chosen + (emission - Mux(scaling, SCALE_STEP, 0)), 16)
        score = wire(m, Mux(chosen == LOG_ZERO, LOG_ZERO, reached), 16)
        is_high = high | (~chosen[-1] & chosen[SCALE_STEP.bit_length() - 1 :].any())
        ends_step = kind == design.ENDS_LOOP
        marks = Cat(scaling & (state == 0), kind >= design.ENDS_PHRASE, ends_step, ends_step & last)
        m.d.comb += [
            write.en.eq(selecting),
            write.data.eq(Cat(score, Mux(entering, enter_start, before[16:]))),
        ]
        with m.If(selecting):
            self.emit(m, Cat(write.data, marks))
            m.d.sync += [state.eq(Mux(ends_step, 0, state + 1)), high.eq(is_high & ~ends_step)]
            with m.If(ends_step & last):
                m.d.sync += [running.eq(0), frame.eq(0), dropped.eq(0), scaling.eq(0), loop.eq(0)]
            with m.Elif(ends_step):
                m.d.sync += [running.eq(1), frame.eq(frame + design.STEP_FRAMES), loop.eq(score)]
                m.d.sync += dropped.eq(dropped + (scaling & (dropped != MAX_SCALINGS)))
                m.d.sync += scaling.eq(is_high & ~scaling)
        return named(m, locals())


def _score(path: Wire) -> Wire:
    return path[:16].as_signed()
