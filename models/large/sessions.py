"""A model's graphs in ONNX Runtime. They are converted once, and kept in the cache."""

import hashlib
import logging
import shutil
from pathlib import Path
from typing import Any

import onnx
import onnxruntime
from safetensors import safe_open

from ...engine.errors import EscutaError
from ...engine.jit.compiled import cache_folder
from .. import onnx_graph
from ..store.files import replacing
from . import graphs

GPU = "CUDAExecutionProvider"
MAX_CACHED_BYTES = 3 << 30

Session = onnxruntime.InferenceSession
RunOptions: Any = vars(onnxruntime)["RunOptions"]  # it has no stubs


def open_sessions(weights: Path, config: dict[str, Any], threads: int) -> dict[str, Session]:
    """By the names of `graphs.build_graphs`. A GPU lacks these 8-bit products, and takes floats."""
    has_gpu = GPU in onnxruntime.get_available_providers()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads, options.inter_op_num_threads = threads, 1
    options.enable_cpu_mem_arena = options.enable_mem_pattern = False  # they would keep the last audio
    options.log_severity_level = 4  # a run that is stopped would log an error
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    providers = [GPU] * has_gpu + ["CPUExecutionProvider"]
    folder = converted(weights, config, in_8_bits=not has_gpu)
    return {path.stem: Session(path, options, providers=providers) for path in folder.glob("*.onnx")}


def converted(weights: Path, config: dict[str, Any], in_8_bits: bool) -> Path:
    code = [Path(str(module.__file__)).read_bytes() for module in (graphs, onnx_graph)]
    facts = weights.resolve(), weights.stat().st_size, weights.stat().st_mtime_ns, config, in_8_bits, code
    folder = cache_folder() / "large" / hashlib.sha256(repr(facts).encode()).hexdigest()[:32]
    if not folder.is_dir():
        logging.getLogger("escuta").info("converting the large model, which is done once")
        try:
            with replacing(folder) as draft:
                draft.mkdir()
                for name, graph in graphs.build_graphs(
                    safe_open(weights, "numpy"), config, in_8_bits
                ).items():
                    # ONNX Runtime maps weights that are in a file of their own, and so never has two copies.
                    onnx.save(graph, draft / f"{name}.onnx", save_as_external_data=True, location=name)
        except EscutaError:
            if not folder.is_dir():  # else another process was first
                raise
        _make_room(folder)
    return folder


def _make_room(kept: Path) -> None:
    total = 0
    for folder in sorted(kept.parent.glob("[0-9a-f]" * 32), key=lambda own: -own.stat().st_mtime):
        total += sum(file.stat().st_size for file in folder.iterdir())
        if total > MAX_CACHED_BYTES and folder != kept:
            shutil.rmtree(folder, ignore_errors=True)
