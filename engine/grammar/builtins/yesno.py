"""The built-in rules `yesno` and `boolean`."""

from collections.abc import Sequence

from ..syntax import Node, Place
from .phrasing import any_of

_YES = {
    "en": "yes|yes please|yeah|yep|sure|okay|correct|that's right|that's correct|of course",
    "pt": "sim|sim por favor|isso|isso mesmo|claro|certo|correto|pode ser|confirmo",
}
_NO = {
    "en": "no|no thanks|no thank you|nope|wrong|incorrect|that's wrong",
    "pt": "não|não obrigado|não obrigada|errado|incorreto|negativo",
}


def answers(language: str, settings: dict[str, int], place: Place) -> Node:
    return any_of(f"{_YES[language]}|{_NO[language]}".split("|"))


def yes_no_value(language: str, words: Sequence[str]) -> str:
    return "yes" if " ".join(words) in _YES[language].split("|") else "no"


def boolean_value(language: str, words: Sequence[str]) -> bool:
    return yes_no_value(language, words) == "yes"
