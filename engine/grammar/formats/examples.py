"""Example sentences make no automaton. `engine/intents` reads them, for the models that can use them."""

from typing import NoReturn

from ..syntax import Context, GrammarError, Place


def read(text: str, context: Context) -> NoReturn:
    raise GrammarError(
        Place(1, 1),
        "examples need a model that takes dictation, in software mode; here, give an exact grammar",
    )
