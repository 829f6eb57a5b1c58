"""The entry point: a model and what to listen for."""

import dataclasses
from typing import Any

from .contracts import Model
from .errors import EscutaError
from .grammar import compile_keypad
from .options import Options
from .stream import Stream
from .warm_up import warm_up_common


class Recognizer:
    """Compiles its grammar once. Immutable: share it between any number of streams and threads.

    Args:
        model: From `escuta.models.load_model`.
        options: What to listen for, and how.
        settings: Fields of `Options`, which override those of `options`.

    Raises:
        EscutaError: An option is out of range, a grammar is faulty, or the model cannot honour them.
    """

    def __init__(self, model: Model, options: Options | None = None, /, **settings: Any) -> None:
        self.model = model
        self.options = dataclasses.replace(options or Options(), **settings)
        self.task = model.prepare(self.options)
        if self.options.second_pass and not self.task.takes_second_pass:
            raise EscutaError(
                "second_pass is for the dictation, grammars and examples of a model such as en, "
                "and not for keywords, a word count, enrolled words or hardware mode"
            )
        keys = self.options.dtmf.grammar if self.options.dtmf else None
        self.keypad = compile_keypad(keys, model.language, imports=self.options.imports) if keys else None

    def warm_up(self) -> None:
        """Compile or load all that its streams can need, so that no later audio waits for that."""
        self.task.warm_up()
        warm_up_common()

    def stream(
        self, sample_rate: int = 16000, encoding: str = "pcm_s16le", channels: int = 1, live: bool = True
    ) -> Stream:
        """Open a stream.

        Args:
            sample_rate: In hertz. A WAV header at the start of the bytes overrides it.
            encoding: That of chunks that are bytes, such as `pcm_s16le`, `mulaw` or `alaw`.
            channels: Interleaved channels, which are mixed down.
            live: False for a recording. A final then waits for what follows, which may finish or correct it.

        Raises:
            EscutaError: The rate, the encoding or the number of channels is not supported.
        """
        return Stream(self, sample_rate, encoding, channels, live)
