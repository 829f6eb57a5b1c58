"""Recordings of callers' details, each with its question and the right value."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from escuta.engine import Final
from escuta.engine.grammar import compile_grammar
from escuta.engine.jit.arrays import Floats
from escuta.models import read_audio
from escuta.models.corpus.calls import RATE, through_codec
from escuta.models.store.files import read_text

BIRTH_DATE = "builtin:grammar/date?min=19200101;max=20101231"


@dataclass(frozen=True)
class Detail:
    kind: str
    grammar: str
    path: Path
    right: dict[str, str] | str | None  # the slots or the intent; None if nothing may be accepted
    speaker: str | None = None

    def samples(self) -> Floats:
        """Through a G.711 line, at 8 kHz."""
        return through_codec(read_audio(self.path, RATE)[0], "pcm_mulaw")

    def outcome(self, finals: Sequence[Final]) -> str:
        """ "right", "wrong" or "rejected". A program acts on the first final."""
        if not finals or finals[0].cause != "match":
            return "rejected" if self.right else "right"
        return "right" if self.right in (finals[0].slots, finals[0].intent) and self.right else "wrong"


def rows_of(manifest: Path) -> Iterator[dict]:
    for row in map(json.loads, read_text(manifest).splitlines()):
        yield row | {"path": manifest.parent / row["audio_filepath"]}


def synthetic(corpora: Path, name: str) -> Iterator[Detail]:
    """Those of `callers` or `replies` that answer a built-in rule."""
    for row in rows_of(corpora / name / "dev.jsonl"):
        if not row["grammar"].endswith(".gram"):
            grammar = "builtin:grammar/" + row["grammar"].removeprefix("builtin:grammar/")
            yield Detail(row["kind"], grammar, row["path"], row["slots"] or None, row["speaker"])


def an4(corpora: Path) -> Iterator[Detail]:
    """Real spelled words, phone numbers and birth dates. The last two are its prompts 7 and 8."""
    for row in rows_of(corpora / "an4" / "test.jsonl"):
        words, prompt = row["text"].split(), re.sub("-.*", "", row["path"].name)
        if {*map(len, words)} == {1}:
            right = {"letters": "".join(words).upper()}
            yield Detail("letters", "builtin:grammar/letters", row["path"], right, row["speaker"])
        elif prompt in ("cen7", "cen8"):
            kind, grammar = ("phone", "builtin:grammar/phone") if prompt == "cen7" else ("birth", BIRTH_DATE)
            # It has no values, so the rule reads the transcript. One that it cannot read is never right.
            rule = compile_grammar(grammar, "en")
            right = rule.meaning(words).slots if rule.accepts(words) else {kind: row["text"]}
            yield Detail(kind, grammar, row["path"], right, row["speaker"])
