"""A picture of when each stage works: over a whole clip, and over the frame that ends its last word."""

from pathlib import Path
from typing import Any

from ...engine.hardware import design
from ..store.pictures import panels
from .trace import Trace

_WORK, _WORD, _WAIT = "#1f5fa8", "#cfe8cf", "#fbe3b8"


def draw_timeline(trace: Trace, path: Path) -> None:
    with panels(path, 1, 2, (10, 3.5)) as (whole, detail):
        milliseconds = 1000 / trace.clock_hz
        _draw_stages(whole, trace, 0, trace.cycles, milliseconds)
        whole.set(title=f"A clip at {trace.clock_hz / 1e6:g} MHz", xlabel="milliseconds")
        first = 0
        length = trace.cycles
        for decision in trace.decisions:
            first = decision.cycle - decision.compute_cycles
            length = decision.compute_cycles
            start, end = (
                1000 * sample / design.SAMPLE_RATE for sample in (decision.first_sample, decision.last_sample)
            )
            spans = [
                whole.axvspan(start, end, color=_WORD, zorder=0),
                whole.axvspan(end, first * milliseconds, color=_WAIT, zorder=0),
            ]
            whole.legend(spans, ["word", "detector's wait"], loc="lower left")
        _draw_stages(detail, trace, first, length, 1)
        title = (
            "From the last sample that the detector needs to the last byte" if trace.decisions else "No word"
        )
        detail.set(title=title, xlabel="cycles")


def _draw_stages(axes: Any, trace: Trace, first: int, length: int, scale: float) -> None:
    stages = list(trace.stage_bits)
    for row, stage in enumerate(stages):
        starts, lengths = trace.busy(stage)
        shown = (starts + lengths > first) & (starts < first + length)
        bars: list[list[float]] = []
        for start, cycles in zip(starts[shown] - first, lengths[shown], strict=True):
            if bars and start * scale - sum(bars[-1]) < length * scale / 2000:  # closer than a pixel
                bars[-1][1] = (start + cycles) * scale - bars[-1][0]
            else:
                bars.append([start * scale, cycles * scale])
        axes.broken_barh(bars, (row - 0.35, 0.7), color=_WORK, linewidth=0.3)
    axes.set_yticks(range(len(stages)), stages)
    axes.set(xlim=(0, length * scale * 1.005), ylim=(len(stages) - 0.5, -0.5))
