"""Which instructions the hot kernels compile to, for this processor or for one with only AVX2 (x86-64).

python -m benchmarks.assembly [--avx2] [--json]

It compiles afresh, since cached kernels keep no assembly, and recognises the sample with what it compiled.
"""

import argparse
import json
import os
import re
import tempfile
from typing import Any

from .measuring import print_heading, print_row

HASWELL = {
    "NUMBA_CPU_NAME": "haswell",
    "NUMBA_CPU_FEATURES": "+64bit,+avx,+avx2,+bmi,+bmi2,+f16c,+fma,+lzcnt,+movbe,+popcnt,+sse4.2",
}
PHRASES = ["can i get a large coffee with milk", "can i get a small tea with milk", "cancel my order"]
# Arithmetic on several lanes. Scalar floats use vector registers too, with names that end in ss or sd.
_PACKED = re.compile(
    r"^\s+(v(?:fn?m(?:add|sub)\d+|add|sub|mul|div|max|min)ps|vp(?:dpbusd|maddwd|cmpgtd))\s.*%([xyz]mm)", re.M
)
_SCALAR = re.compile(r"^\s+v?(?:fn?m(?:add|sub)\d+|add|sub|mul|div|max|min)s[sd]\s", re.M)
_BEYOND_AVX2 = re.compile(r"%zmm|%k[0-7]\b|%[xy]mm(?:1[6-9]|[23]\d)|\{1to\d+\}|\bvpdp")
_BITS = {"xmm": 128, "ymm": 256, "zmm": 512}


def hot_kernels() -> dict[str, Any]:
    from escuta.engine.acoustic import byte_gaussians, mixtures, network_batch, quantised
    from escuta.engine.frontend import dynamics, spectrum
    from escuta.engine.search import expansion

    return {
        "window": spectrum._window,
        "FFT": spectrum._power_spectrum,
        "mel filters": spectrum._filter,
        "differences": dynamics.advance,
        "Gaussians": mixtures.score_state,
        "8-bit Gaussians": byte_gaussians.score_state_in_bytes,
        "8-bit product": quantised.multiply,
        "quantising": quantised.encode,
        "network's filters": network_batch._filter,
        "arc look-up": expansion.extend_within_words,
    }


def instructions(kernel: Any) -> dict[str, Any]:
    """Of the kernel's own function, without its callees and its Python wrapper."""
    signature = next(iter(getattr(kernel, "parts", None) or kernel.overloads))
    kernel.compile(signature)  # on its own, since it has only been compiled into its callers
    compiled = kernel.overloads[signature]
    whole = kernel.inspect_asm(signature)
    own = whole.partition(f"\n{compiled.fndesc.mangled_name}:")[2].partition(".Lfunc_end")[0]
    packed = _PACKED.findall(own)
    names = [name for name, _ in packed]
    return {
        "vector": len(packed),
        "scalar": len(_SCALAR.findall(own)),
        "bits": max((_BITS[register] for _, register in packed), default=0),
        "commonest": max(names, key=names.count, default=""),
        "beyond_avx2": bool(_BEYOND_AVX2.search(whole)),
    }


def hear_sample() -> dict[str, Any]:
    from escuta.engine import Recognizer
    from escuta.models import load_model, read_audio, sample_path
    from escuta.models.evaluation.transcription import recognise

    samples, rate = read_audio(sample_path())
    heard = {}
    for name in ("en", "en-compact"):
        [final] = recognise(Recognizer(load_model(name), phrases=PHRASES), [samples], rate)
        heard[name] = [final.text, final.confidence]
    return heard


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.assembly", description=__doc__.splitlines()[0])
    parser.add_argument(
        "--avx2", action="store_true", help="compile for Haswell, the first processor with it"
    )
    parser.add_argument("--json", action="store_true")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as cache:
        os.environ.update(HASWELL if arguments.avx2 else {}, ESCUTA_CACHE=cache)  # before numba is imported
        heard = hear_sample()
        kernels = {name: instructions(kernel) for name, kernel in hot_kernels().items()}
    if arguments.json:
        print(json.dumps({"heard": heard, "kernels": kernels}))
        return
    titles = ("vector arithmetic", "scalar arithmetic", "widest, bits", "commonest", "beyond AVX2")
    widths = print_heading({"kernel": 17} | dict.fromkeys(titles, 11))
    for name, figures in kernels.items():
        print_row([name, *figures.values()], widths)
    for model, (text, confidence) in heard.items():
        print(f"\n{model} heard: {text} ({confidence})", end="")
    print()


if __name__ == "__main__":
    main()
