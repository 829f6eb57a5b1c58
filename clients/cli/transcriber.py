"""One input to its text, JSON or subtitles, wherever that runs: here, in a job or on a cluster."""

import io
import json
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Literal

from ...engine import EscutaError, Final, Recognizer
from ...engine.audio.encodings import PcmFormat
from ...engine.jit.arrays import Floats
from ...models.corpus.audio import Audio, open_audio
from ...models.evaluation.results import join_finals, srt_blocks, vtt_blocks
from ...models.evaluation.transcription import recognise

Format = Literal["text", "jsonl", "srt", "vtt"]
STDIN = "-"


@dataclass(frozen=True)
class Transcriber:
    recognizer: Recognizer
    output_format: Format
    raw: PcmFormat | None = None

    def open(self, source: str, content: bytes | None = None) -> AbstractContextManager[Audio]:
        if content is not None:
            return open_audio(io.BytesIO(content), source, self.raw)
        if source == STDIN:
            return open_audio(sys.stdin.buffer, "standard input", self.raw)
        return open_audio(source, raw=self.raw)

    def pieces(
        self, source: str, audio: Audio, advance: Callable[[float], None] | None = None
    ) -> Iterator[str]:
        """The output for one input, in pieces as they become known. `advance` is told of seconds read."""
        samples = 0

        def counted() -> Iterator[Floats]:
            nonlocal samples
            for block in audio:
                yield block
                samples += len(block)
                if advance:
                    advance(len(block) / audio.sample_rate)

        finals = recognise(self.recognizer, counted(), audio.sample_rate)
        if self.output_format == "jsonl":
            heard = list(finals)
            yield _json_line({"audio": source, **join_finals(heard, samples / audio.sample_rate)})
        else:
            writers = {"text": _text_pieces, "srt": srt_blocks, "vtt": vtt_blocks}
            yield from writers[self.output_format](finals)

    def whole(self, source: str, content: bytes | None = None) -> tuple[str, str | None]:
        """The output for one input, and the error if it failed. `content` is the file, if read already."""
        try:
            with self.open(source, content) as audio:
                return "".join(self.pieces(source, audio)), None
        except EscutaError as error:
            return self.failure(source, error), str(error)

    def failure(self, source: str, error: EscutaError) -> str:
        """What stands for a failed input, so that lines and inputs stay in step."""
        return _json_line({"audio": source, "error": str(error)}) if self.output_format == "jsonl" else "\n"


def _text_pieces(finals: Iterator[Final]) -> Iterator[str]:
    for index, final in enumerate(final for final in finals if final.text):
        yield f" {final.text}" if index else final.text
    yield "\n"


def _json_line(result: dict[str, object]) -> str:
    return json.dumps(result, ensure_ascii=False) + "\n"
