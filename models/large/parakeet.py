"""A Parakeet model, run by ONNX Runtime on the thread that calls it."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from tokenizers import Tokenizer

from ...engine.errors import EscutaError
from ...engine.jit.arrays import Floats
from ...engine.large_model import Transcript
from .ctc import Ctc
from .fetching import read_config
from .graphs import MAX_FRAMES, SUBSAMPLING, encoder_inputs
from .sessions import open_sessions
from .spectrum import STEP, log_mel
from .tokens import words_of
from .transducer import Transducer

FRAME = STEP * SUBSAMPLING  # samples
PEAK = 0.5  # that the audio is brought to, since the spectrum has a fixed floor


class Parakeet:
    """Any thread may call it, and the heavy work releases the GIL."""

    def __init__(self, folder: Path, threads: int = 1) -> None:
        """`folder` is from `fetching.fetch`."""
        config = read_config(folder)
        try:
            tokenizer = Tokenizer.from_file(str(folder / "tokenizer.json"))
            pieces = [tokenizer.id_to_token(token) or "" for token in range(config["vocab_size"])]
            self._pieces = [
                "" if piece.startswith("<") and piece.endswith(">") else piece for piece in pieces
            ]
            self._sessions, self._encoder = (
                open_sessions(folder / "model.safetensors", config, threads),
                config["encoder_config"],
            )
            is_ctc = config["model_type"] == "parakeet_ctc"
            self._reader = (
                Ctc(tokenizer, config["pad_token_id"])
                if is_ctc
                else Transducer(self._sessions, self._pieces, config)
            )
            self.transcribe(np.zeros(FRAME, np.float32))
        except EscutaError:
            raise
        except Exception as error:  # tokenizers, safetensors and ONNX Runtime raise no narrower class
            cause = f"{type(error).__name__}: {str(error).partition(chr(10))[0][:200]}"
            raise EscutaError(f"{folder} is damaged, or is not a Parakeet model ({cause})") from None

    def encode(self, samples: Floats, run: Any = None) -> Floats:
        """From shape (n,), at 16 kHz, to (frames, values). It raises once the RunOptions `run` terminate."""
        samples = np.pad(samples, (0, max(0, FRAME - len(samples))))
        samples = samples * np.float32(PEAK / max(np.abs(samples).max(), 1e-4))
        bands, heads = self._encoder["num_mel_bins"], self._encoder["num_attention_heads"]
        inputs = (encoder_inputs(log_mel(window, bands), heads) for window in _windows(samples))
        return np.concatenate(
            [np.asarray(self._sessions["encoder"].run(None, own, run)[0]) for own in inputs]
        )

    def transcribe(self, samples: Floats, run: Any = None) -> Transcript:
        frames = self.encode(samples, run)
        emissions, score = self._reader.best(frames)
        return Transcript(words_of(emissions, self._pieces), frames, score)

    def score(self, frames: Floats, texts: Sequence[str]) -> list[float]:
        return self._reader.scores(frames, texts)


def _windows(samples: Floats) -> Iterator[Floats]:
    """What is too long for the encoder is cut at the quietest moment of a window's third quarter."""
    while len(samples) > MAX_FRAMES * FRAME:
        first = MAX_FRAMES // 2
        energies = (samples[first * FRAME : 3 * MAX_FRAMES // 4 * FRAME].reshape(-1, FRAME) ** 2).sum(axis=1)
        cut = (first + 2 + int(np.convolve(energies, np.ones(4), "valid").argmin())) * FRAME
        yield samples[:cut]
        samples = samples[cut:]
    yield samples
