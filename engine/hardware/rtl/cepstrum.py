"""The triangular filters (section 7.2) and the CORDIC logarithm (section 7.3)."""

from amaranth.hdl import Cat, Module, Mux, signed

from .. import design
from ..design import ENERGY_BITS, ENERGY_FRACTION, FILTER_FRACTION, MANTISSA_BITS, POWER_BITS
from ..tables import CORDIC_SHIFTS
from .link import Circuit, Stage, Wire, control, data, named, rom, wire


class Filters(Stage):
    def elaborate(self, platform: object) -> Module:
        m: Circuit = Module()
        bin_, rising, falling = control(range(design.BINS)), control(ENERGY_BITS), control(ENERGY_BITS)
        valid1, word1 = control(), data(len(self.source.payload))
        valid2, word2, slope2 = control(), data(len(word1)), data(14)
        part2 = data(POWER_BITS + ENERGY_FRACTION)

        free = self.release(m)
        taken = self.take(m, free)
        m.d.comb += self.busy.eq(taken | (free & (valid1 | valid2)))
        slope1 = rom(m, "slopes", bin_, self.busy, in_logic=True)
        risen = wire(m, rising + part2, ENERGY_BITS)
        fallen = wire(m, falling + (word2[:POWER_BITS] << ENERGY_FRACTION) - part2, ENERGY_BITS)

        with m.If(self.busy):
            with m.If(valid2):
                with m.If(slope2 & design.FILTER_EMITS):
                    self.emit(m, Cat(fallen, word2[POWER_BITS:]))
                with m.If(slope2 & design.FILTER_TURNS):
                    m.d.sync += [falling.eq(risen), rising.eq(0)]
                with m.Else():
                    m.d.sync += [falling.eq(fallen), rising.eq(risen)]
            product = word1[:POWER_BITS] * slope1[:FILTER_FRACTION]
            m.d.sync += part2.eq(product >> (FILTER_FRACTION - ENERGY_FRACTION))
            m.d.sync += [valid2.eq(valid1), word2.eq(word1), slope2.eq(slope1)]
            m.d.sync += [valid1.eq(taken), word1.eq(self.source.payload), bin_.eq(bin_ + taken)]
        return named(m, locals())


class Log(Stage):
    def elaborate(self, platform: object) -> Module:
        m: Circuit = Module()
        value, iteration = data(ENERGY_BITS), data(range(len(CORDIC_SHIFTS)))
        x, y, z = data(signed(MANTISSA_BITS + 2)), data(signed(MANTISSA_BITS + 2)), data(signed(23))
        start = rom(m, "log_start", self.source.payload[ENERGY_BITS:])
        shift, angle = rom(m, "shifts", iteration), rom(m, "angles", iteration)
        free = self.release(m)

        with m.FSM():
            with m.State("idle"):
                m.d.comb += self.busy.eq(self.take(m, 1))
                m.d.sync += [value.eq(self.source.payload[:ENERGY_BITS] | 1), z.eq(start)]
                with m.If(self.busy):
                    m.next = "normalising"
            with m.State("normalising"):  # eq. 7.9
                m.d.comb += self.busy.eq(1)
                mantissa = value[-MANTISSA_BITS:]
                # Eq. 7.8: the mantissa plus one, and less one.
                m.d.sync += [x.eq(Cat(mantissa, 1, 0)), y.eq(Cat(mantissa, 1, 1))]
                m.d.sync += [value.eq(value << 1), iteration.eq(0)]
                with m.If(value[-1]):
                    m.next = "rotating"
                with m.Else():
                    m.d.sync += z.eq(z - design.LN2)
            with m.State("rotating"):  # eq. 7.7
                m.d.comb += self.busy.eq(1)
                m.d.sync += [x.eq(_add(m, x, y >> shift, ~y[-1])), y.eq(_add(m, y, x >> shift, ~y[-1]))]
                m.d.sync += [z.eq(_add(m, z, angle, y[-1])), iteration.eq(iteration + 1)]
                with m.If(iteration == len(CORDIC_SHIFTS) - 1):
                    m.next = "done"
            with m.State("done"), m.If(free):
                m.d.comb += self.busy.eq(1)
                self.emit(m, Mux(z[-1], 0, z >> (design.ANGLE_FRACTION - design.LOG_FRACTION)))
                m.next = "idle"
        return named(m, locals())


def _add(m: Circuit, register: Wire, step: Wire, subtract: Wire) -> Wire:
    """One adder that can also subtract."""
    return register + (wire(m, step, len(register)) ^ subtract.replicate(len(register))) + subtract
