"""Opening a model of any kind."""

import importlib
from pathlib import Path

from ..engine.contracts import Model
from ..engine.errors import EscutaError
from .store.folder import find_model, read_model

# A model's `kind`, to the module whose `restore(description, arrays, folder)` builds it.
_READERS = {"continuous": ".continuous", "words": ".words.storage"}


def load_model(name: str | Path = "en") -> Model:
    """Open a shipped model by name, or a model folder by path."""
    folder = find_model(name)
    description, arrays = read_model(folder)
    reader = _READERS.get(str(description.get("kind")))
    if reader is None:
        raise EscutaError(
            f"{folder} holds a model of unknown kind {description.get('kind')!r}; upgrade Escuta"
        )
    try:
        return importlib.import_module(reader, __package__).restore(description, arrays, folder)
    except EscutaError:
        raise
    except (KeyError, TypeError, ValueError, IndexError) as error:
        raise EscutaError(f"{folder} is damaged ({error!r}); restore it from a copy") from None
