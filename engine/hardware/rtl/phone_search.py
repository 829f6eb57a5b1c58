"""A step's rows of scores, and the log Viterbi over a graph, which it runs as a list of instructions."""

from amaranth.hdl import Array, Cat, Const, Module, Mux, signed

from .. import design
from ..design import DEAD, KEY_BITS, LINK_BITS, OPERAND_BITS, RECORDS, ROW_BITS, WORD_BITS
from ..emulator.phone_search import FEEDBACK_TAP, HASH_ROTATION
from .link import Circuit, LoadedMemory, Stage, Wire, control, data, named, ram, wire


class PhoneEmission(Stage):
    """A cycle after the search gives `row`, it has `score`."""

    def __init__(self) -> None:
        super().__init__("emission", design.PHONE_STAGE_BITS)
        self.row = data(ROW_BITS)
        self.score = data(signed(16))

    def elaborate(self, platform: object) -> Module:
        m: Circuit = Module()
        write, read = ram(m, "scores", signed(16), 1 << ROW_BITS)
        row, best, last = control(ROW_BITS), data(signed(16)), data()
        word = self.source.payload
        self.release(m)
        taken = self.take(m, ~self.out.valid)
        m.d.comb += [
            self.busy.eq(taken | (self.out.valid & self.out.ready)),
            self.out.payload.eq(Cat(best, last)),
        ]
        m.d.comb += [write.addr.eq(row), write.data.eq(word), write.en.eq(taken)]
        m.d.comb += [read.addr.eq(self.row), self.score.eq(read.data)]
        with m.If(taken):
            m.d.sync += [row.eq(row + 1), last.eq(word[-1])]
            with m.If((row == 0) | (word[:16].as_signed() > best)):
                m.d.sync += best.eq(word)
            with m.If(word & design.LAST_ROW):
                m.d.sync += [row.eq(0), self.out.valid.eq(1)]
        return named(m, locals())


class _Path:
    """Its `word` has ended, and has no record yet."""

    def __init__(self) -> None:
        self.cost = data(16)
        self.link = data(LINK_BITS)
        self.word = data(WORD_BITS)
        self.whole: Wire = Cat(self.cost, self.link, self.word)


class PhoneViterbi(Stage):
    """While its last word waits to be taken, `record` is that of `followed`, a cycle later."""

    def __init__(self, rows: PhoneEmission, loaded: Wire) -> None:
        super().__init__("viterbi", design.PHONE_STAGE_BITS)
        self._rows, self._loaded = rows, loaded
        self.memories = [LoadedMemory(design.GRAPH_WORDS)]
        self.followed = data(LINK_BITS)
        self.record = data(WORD_BITS + LINK_BITS)

    def elaborate(self, platform: object) -> Module:
        m: Circuit = Module()
        m.submodules.graph = graph = self.memories[0]
        write, read = ram(m, "records", len(self.record), RECORDS)
        running, counter = control(), control(range(design.GRAPH_WORDS))
        state, source = control(OPERAND_BITS), data(OPERAND_BITS)
        operation, again = data(16 - OPERAND_BITS), data()
        delta, word, sense = data(16), control(WORD_BITS), control(WORD_BITS)
        slot, used = control(LINK_BITS), control(LINK_BITS)
        best, second, key, moved = _Path(), _Path(), data(KEY_BITS), data()
        ends_step, ends_search = data(), data()
        offered, high_key = data(16), data(KEY_BITS // 2)
        part, fetching = data(2), data()

        # Tokens lie from the top of the memory down. One that is stored is where `source` points.
        depth: Wire = Cat(part, source)
        m.d.comb += graph.address.eq(Mux(fetching, counter, ~depth))
        halves = key[: KEY_BITS // 2], key[KEY_BITS // 2 :]
        token = [best.cost, Cat(best.link, halves[0]), second.cost, Cat(second.link, halves[1])]
        m.d.comb += [graph.stored.eq(Array(token)[part]), self._rows.row.eq(graph.data)]
        operand, new_operation, link = (
            graph.data[:OPERAND_BITS],
            graph.data[OPERAND_BITS:],
            graph.data[:LINK_BITS],
        )
        total = wire(m, graph.data + delta)
        m.d.sync += offered.eq(Mux(total[16], DEAD, total))
        own_key: Wire = Cat(graph.data[LINK_BITS:], high_key)
        new_key = wire(m, Mux(sense.any(), own_key.rotate_left(1) ^ sense, own_key))
        is_rival, is_other, beats_second = operation == design.RIVAL, new_key != key, offered < second.cost
        path = Cat(offered, link, word)

        is_first = wire(m, best.word.any())
        record = wire(m, Mux(is_first, Cat(best.word, best.link), Cat(second.word, second.link)))
        full = wire(m, used == design.MAX_RECORDS)
        m.d.comb += [read.addr.eq(slot), write.addr.eq(slot), self.record.eq(read.data)]
        free = self.release(m)
        marks = Cat(moved, full, ends_step, ends_search)
        m.d.comb += self.out.payload.eq(Cat(best.cost, best.link, second.cost, second.link, marks))
        m.d.comb += self.busy.eq(1)

        with m.FSM():
            with m.State("clearing"):
                m.d.comb += write.en.eq(1)
                m.d.sync += [slot.eq(slot + self._loaded), running.eq(0), used.eq(0)]
                with m.If(slot.all()):
                    m.next = "fetching"
            with m.State("waiting"):
                m.d.comb += self.busy.eq(self.source.valid)
                with m.If(self.source.valid):
                    m.next = "fetching"
            with m.State("reporting"):
                m.d.comb += [self.busy.eq(free), read.addr.eq(self.followed)]
                m.d.sync += slot.eq(0)
                with m.If(free):
                    m.next = "clearing"
            with m.State("fetching"):
                m.d.comb += fetching.eq(1)
                m.d.sync += counter.eq(counter + 1)
                m.next = "decoding"
            with m.State("decoding"):
                m.d.sync += [operation.eq(new_operation), source.eq(state), again.eq(0)]
                m.next = "fetching"
                with m.Switch(new_operation):
                    with m.Case(design.INSIDE, design.OPENS, design.NODE, design.ORIGIN):
                        m.d.sync += [best.whole.eq(DEAD), second.whole.eq(DEAD), key.eq(0), moved.eq(0)]
                        with m.If((new_operation == design.ORIGIN) & ~running):
                            m.d.sync += best.cost.eq(0)
                        m.next = "looking up"
                    with m.Case(design.ARC, design.RIVAL):
                        m.d.sync += source.eq(operand)
                        m.next = "offering 0"
                    with m.Case(design.COST):
                        m.d.sync += delta.eq(delta + operand)
                    with m.Case(design.WORD):
                        m.d.sync += word.eq(operand)
                    with m.Case(design.SENSE):
                        m.d.sync += sense.eq(operand)
                    with m.Case(design.STORE):
                        m.next = "recording"
                    with m.Default():
                        is_last = running & self.source.payload[-1]
                        m.d.comb += self.source.ready.eq(running)
                        m.d.sync += [self.out.valid.eq(running), ends_step.eq(1), ends_search.eq(is_last)]
                        m.d.sync += [running.eq(1), counter.eq(0), state.eq(0)]
                        m.next = "waiting"
                        with m.If(is_last):
                            m.next = "reporting"
            with m.State("looking up"):
                m.d.sync += delta.eq(self.source.payload[:16] - self._rows.score)
                m.next = "offering 0"

            # Eq. 8.5, for the best path and for the best whose key is another. A read takes a cycle.
            for cycle, asked in enumerate((3, 0, 1, 2, 3)):
                with m.State(f"offering {cycle}"):
                    m.d.comb += part.eq(asked)
                    m.next = f"offering {cycle + 1}"
                    if cycle == 1:
                        m.d.sync += high_key.eq(graph.data[LINK_BITS:])
                    if cycle == 3:
                        with m.If(running & ~is_rival & (offered < best.cost)):
                            m.d.sync += [
                                best.whole.eq(path),
                                key.eq(new_key),
                                moved.eq(operation == design.ARC),
                            ]
                            with m.If(is_other & (best.cost < second.cost)):
                                m.d.sync += second.whole.eq(best.whole)
                        with m.Elif(running & beats_second & (is_other | is_rival)):
                            m.d.sync += second.whole.eq(path)
            with m.State("offering 5"):
                with m.If(running & beats_second):
                    m.d.sync += second.whole.eq(path)
                m.d.sync += [again.eq(1), source.eq(state + ~again)]
                with m.If(operation != design.INSIDE):
                    m.next = "fetching"
                with m.Elif(again):
                    m.next = "storing 0"
                with m.Else():
                    m.next = "offering 0"
                with m.If(operation.matches(design.NODE, design.ORIGIN)):
                    m.d.sync += delta.eq(0)

            # Find or make the record of each word that has just ended.
            with m.State("recording"):
                hashed = record[WORD_BITS:].rotate_left(HASH_ROTATION) ^ Cat(Const(0, 1), record[:WORD_BITS])
                m.d.sync += slot.eq(hashed | 1)
                m.next = "storing 0"
                with m.If(record[:WORD_BITS].any() & ~full):
                    m.next = "reading"
            with m.State("reading"):
                m.next = "probing"
            with m.State("probing"):
                is_empty = wire(m, ~read.data[:WORD_BITS].any())
                m.d.comb += [write.en.eq(is_empty), write.data.eq(record)]
                m.d.sync += [used.eq(used + is_empty), slot.eq(Cat(slot[-1] ^ slot[FEEDBACK_TAP], slot))]
                m.next = "reading"
                with m.If(is_empty | (read.data == record)):
                    with m.If(is_first):
                        m.d.sync += [best.link.eq(slot), best.word.eq(0)]
                    with m.Else():
                        m.d.sync += [second.link.eq(slot), second.word.eq(0)]
                    m.next = "recording"

            for cycle in range(design.TOKEN_WORDS):
                with m.State(f"storing {cycle}"):
                    m.d.comb += [part.eq(cycle), graph.store.eq(1)]
                    if cycle < design.TOKEN_WORDS - 1:
                        m.next = f"storing {cycle + 1}"
                        continue
                    m.d.sync += [self.out.valid.eq(1), ends_step.eq(0), ends_search.eq(0)]
                    m.d.sync += [state.eq(state + 1), delta.eq(0), word.eq(0), sense.eq(0)]
                    m.next = "fetching"
        return named(m, locals())
