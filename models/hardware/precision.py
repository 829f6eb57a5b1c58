"""Each stage's fixed-point output against floating point working on the same input."""

from collections.abc import Iterable, Iterator

import numpy as np

from ...engine.hardware import design, reference
from ...engine.jit.arrays import Array
from .trace import Trace

LEAST_STEPS = 1000  # relative error has no bound near zero; from here, rounding the output alone is 0.05%
THESIS_ERRORS = {"window": 0.0488, "filters": 0.0011, "log": 0.003, "dct": 0.0145}


def stage_errors(traces: Iterable[Trace]) -> dict[str, dict[str, float | None]]:
    """As fractions. `largest` is the greatest relative error among outputs of LEAST_STEPS or more, which are
    `covered` of them all; `rms` is the error's root mean square over the output's, with none left out."""
    pairs: dict[str, list[Array]] = {}
    for trace in traces:
        if not trace.overruns and len(trace.outputs("dct")) >= design.FRAME_WORDS:
            for stage, fixed, exact in _in_steps(trace):
                frames = min(len(fixed), len(exact))
                pairs.setdefault(stage, []).append(np.stack([fixed[:frames].ravel(), exact[:frames].ravel()]))
    errors = {}
    for stage, parts in pairs.items():
        fixed, exact = np.concatenate(parts, axis=1)
        large = abs(exact) >= LEAST_STEPS
        errors[stage] = {
            "largest": float(abs(fixed[large] / exact[large] - 1).max()) if large.any() else None,
            "covered": float(large.mean()),
            "rms": float(np.linalg.norm(fixed - exact) / np.linalg.norm(exact)) if exact.any() else None,
            "thesis": THESIS_ERRORS.get(stage),
        }
    return errors


def _in_steps(trace: Trace) -> Iterator[tuple[str, Array, Array]]:
    """Both results of each stage, shape (frames, n), in units of the output's last bit."""

    def frames(stage: str, width: int) -> Array:
        words = trace.outputs(stage)
        return words[: len(words) // width * width].reshape(-1, width)

    # As in the thesis, the window's figure takes in pre-emphasis and framing.
    windowed = frames("window", design.FFT_SIZE).astype(np.int16).astype(float)
    yield "window", windowed[:, : design.FRAME], reference.window(reference.preemphasise(trace.pcm))

    exponents, powers = np.divmod(frames("fft", design.BINS), 1 << design.POWER_BITS)
    yield "fft", np.sqrt(powers), np.sqrt(reference.power(windowed[: len(powers)])) / 2.0**exponents

    exponents, energies = np.divmod(frames("filters", design.FILTERS), 1 << design.ENERGY_BITS)
    yield "filters", energies, reference.filters(powers.astype(float)) * 2**design.ENERGY_FRACTION

    logs = frames("log", design.FILTERS)
    exact_logs = reference.log(energies * 4.0**exponents / 2**design.ENERGY_FRACTION)
    yield "log", logs, exact_logs * 2**design.LOG_FRACTION

    cepstra = frames("dct", design.FRAME_WORDS)[:, : design.CEPSTRA].astype(np.int16)
    yield "dct", cepstra, reference.dct(logs / 2**design.LOG_FRACTION) * 2**design.CEPSTRUM_FRACTION
