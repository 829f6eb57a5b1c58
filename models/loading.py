"""Opening a model of any kind."""

import importlib
from pathlib import Path

from ..engine.contracts import Model
from ..engine.errors import EscutaError
from .store.folder import find_model, read_model
from .store.validation import refusing

# A model's `kind`, to the module whose `restore(description, arrays, folder)` builds it.
_READERS = {"continuous": ".continuous", "words": ".words.storage"}


def load_model(name: str | Path = "en") -> Model:
    """Open a model, and check every setting and array of it.

    Args:
        name: A shipped model's name, or the path of a model folder. Write `./en` for a folder called en.

    Raises:
        EscutaError: There is no such model, it is from a newer version, or it is damaged. The message names
            the field that is wrong.
    """
    folder = find_model(name)
    description, arrays = read_model(folder)
    reader = _READERS.get(str(description.get("kind")))
    if reader is None:
        raise EscutaError(
            f"{folder} holds a model of unknown kind {description.get('kind')!r:.40}; upgrade Escuta"
        )
    restore = importlib.import_module(reader, __package__).restore
    with refusing(folder):
        return restore(description, arrays, folder)
