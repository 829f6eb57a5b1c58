"""Telling the sets of examples among the options' grammars from the exact grammars beside them."""

from dataclasses import replace

from ..errors import EscutaError
from ..grammar import GrammarError
from ..grammar.compiler import require_grammars
from ..grammar.formats import clean, detect_format
from ..grammar.several import named
from ..options import Options
from .examples import Examples
from .reading import read_examples


def split_examples(options: Options, language: str) -> tuple[dict[str | None, Examples], Options | None]:
    """Each set by its name, or None for a lone `grammar`; and the options for the other grammars, if any."""
    given = options.grammar if options.grammars is None else options.grammars
    if given is None:
        return {}, None
    require_grammars(given)
    sets: dict[str | None, Examples] = {}
    for name, text in {None: given}.items() if isinstance(given, str) else given.items():
        if detect_format(text := clean(text), options.grammar_format).name != "examples":
            continue
        try:
            sets[name] = read_examples(text, language, options.lists)
        except GrammarError as error:
            raise error if name is None else named(error, name) from None
        except EscutaError as error:
            raise error if name is None else EscutaError(f"grammar {name[:60]!r}: {error}") from None
    others = {name: text for name, text in (options.grammars or {}).items() if name not in sets}
    return sets, replace(options, grammars=others) if others else None
