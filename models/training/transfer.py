"""Starting a new language from the English model, through a mapping of phones."""

import json
from pathlib import Path

import numpy as np

from ...engine.acoustic.mixtures import Mixtures
from ...engine.acoustic.model import AcousticModel
from ...engine.acoustic.units import SILENCE_NAME, context_free
from ...engine.errors import EscutaError
from ..store.folder import PRETRAINED, read_arrays, write_arrays
from ..store.validation import Fields, describe_frontend, read_frontend

ENGLISH_PHONES = PRETRAINED / "en-phones" / "phones.safetensors"

# The English phone that lends each of a Portuguese phone's three states; one name lends all three.
_PORTUGUESE = {
    "a": "AH AA AH", "e": "IH EY IH", "E": "EH", "i": "IY", "y": "IH IY IY", "o": "OW AO OW", "O": "AO",
    "u": "UH UW UW", "an": "AH AH N", "en": "IH EY NG", "in": "IY IY NG", "on": "OW OW NG", "un": "UW UW M",
    "l": "L", "L": "L Y Y", "r": "D R R", "rr": "HH", "R": "HH", "m": "M", "n": "N", "N": "NG Y Y",
    "b": "B", "d": "D", "g": "G", "k": "K", "p": "P", "t": "T", "f": "F", "j": "ZH", "s": "S", "v": "V",
    "x": "SH", "z": "Z", "D": "JH", "T": "CH", SILENCE_NAME: SILENCE_NAME,
}  # fmt: skip


def write_phones(model: AcousticModel, path: Path) -> None:
    """Keep the context-free phones of `model`, which are all that another language starts from."""
    assert model.filler
    description = {"names": model.units.names, "frontend": describe_frontend(model.frontend)}
    write_arrays(path, model.filler.arrays(), {"description": json.dumps(description)})


def read_phones(path: Path = ENGLISH_PHONES) -> AcousticModel:
    arrays, metadata = read_arrays(path)
    fields, phones = Fields(json.loads(metadata["description"])), Mixtures.from_arrays(arrays)
    return AcousticModel(read_frontend(fields), context_free(fields.texts("names")), phones, phones)


def english_phones(unit: str) -> list[str]:
    """The English phones nearest to the start, middle and end of a Portuguese phone or part of a syllable."""
    syllable, _, part = unit.partition(".")
    return (_PORTUGUESE[syllable.split("-")[int(part or 1) - 1]].split() * 3)[:3]


def portuguese_start(english: AcousticModel, names: tuple[str, ...]) -> AcousticModel:
    """A context-free model of the Portuguese units `names`, phones or parts of syllables, to align with."""
    source = english.filler  # its states are those of the English phones, free of context
    if source is None or "AX" not in english.units.index:
        raise EscutaError("the model to start from must be an English model of phones, such as en-compact")
    lenders, length = [], english.units.hmm_length
    for name in names:
        lenders += [
            length * english.units.index[phone] + step * length // 3
            for step, phone in enumerate(english_phones(name))
        ]
    rows = np.concatenate([np.arange(*source.offsets[state : state + 2]) for state in lenders])
    owners = np.repeat(np.arange(len(lenders)), source.sizes[lenders])
    mixtures = Mixtures.of(owners, source.weights[rows], source.means[rows], source.variances[rows])
    return AcousticModel(english.frontend, context_free(names), mixtures)
