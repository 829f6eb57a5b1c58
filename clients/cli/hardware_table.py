"""The figures of `escuta hardware report`, for people to read."""

from collections.abc import Iterator
from typing import Any


def hertz(rate: float) -> str:
    return f"{rate / 1e6:.4g} MHz" if rate >= 1e6 else f"{rate / 1e3:g} kHz"


def _percent(fraction: float | None, places: int = 2) -> str:
    return "-" if fraction is None else f"{fraction:.{places}%}"


def report_rows(summary: dict[str, Any]) -> Iterator[tuple[str, str]]:
    def columns(*cells: str) -> str:
        return "".join(f"{cell:>12}" for cell in cells)

    yield "clips", f"{summary['clips']:,}, with {summary['decisions']:,} decisions"
    yield "word error", _percent(summary["word_error"])
    yield "  in floating point", _percent(summary["floating_point_word_error"])
    yield "clock", f"{hertz(summary['clock_hz'])}, with {summary['overruns']:,} overruns"
    if summary["lowest_clock_hz"]:
        yield "lowest real-time clock", hertz(summary["lowest_clock_hz"])
        yield "emulator", f"{summary['times_real_time']:.0f} times real time"
    yield "memory bits", ", ".join(f"{bits:,} {kind}" for kind, bits in summary["memory_bits"].items())
    if summary["decisions"]:
        yield "", ""
        yield "milliseconds", columns(*summary["latency_us"])
        for label, name in (
            ("latency", "latency"),
            ("  detector's wait", "wait"),
            ("    of which decimator", "input"),
            ("  computation", "compute"),
            ("    of which UART", "output"),
        ):
            yield label, columns(*(f"{us / 1000:.3f}" for us in summary[f"{name}_us"].values()))
        yield "", ""
        yield "cycles a decision", columns("mean", "max", "saturations")
        for name, stage in summary["stages"].items():
            yield f"  {name}", columns(*(f"{count:,}" for count in stage.values()))
    for part, shares in (summary["duty"] or {}).items():
        yield "", ""
        yield f"duty of {part}", columns("of cycles")
        yield from ((f"  {name}", columns(_percent(share, 3))) for name, share in shares.items())
    if summary["stage_errors"]:
        yield "", ""
        yield "error", columns("largest", "covered", "rms", "thesis")
        for name, error in summary["stage_errors"].items():
            shares = (error["largest"], 3), (error["covered"], 0), (error["rms"], 3), (error["thesis"], 2)
            yield f"  {name}", columns(*(_percent(*share) for share in shares))
