"""Libraries that only the hardware tools need."""

import importlib.util

from ...engine.errors import EscutaError


def require(*modules: str) -> None:
    for module in modules:
        if importlib.util.find_spec(module) is None:
            remedy = "in Escuta's clone, run: pip install '.[hardware]'"
            raise EscutaError(f"this needs the {module} package, of escuta[hardware]; {remedy}")
