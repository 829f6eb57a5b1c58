"""The built-in rules `yesno` and `boolean`: an answer as people give it.

An answer is a word of assent or refusal, a phrase that says the same, or the one and then the other. All its
parts agree, so "yes, that's wrong" is no answer. Neither is doubt: "I'm not sure", "maybe", "I don't know".
"""

from collections.abc import Sequence
from dataclasses import dataclass

from ..syntax import Choice, Node, Place
from .phrasing import then

RARER = 0.1  # the weight of an unusual or longer answer, which would otherwise be heard in other speech


@dataclass(frozen=True)
class _Side:
    """Phrases have "|" between them."""

    usual: str  # words that open most answers, and may be said twice
    words: str  # that open others
    phrases: str
    tails: str  # only after an opening word

    def node(self) -> Node:
        rest = then(f"{self.usual}|{self.words}|{self.phrases}|{self.tails}")
        opening = _weighted((then(self.usual), 1.0), (then(self.words), RARER))
        again = _weighted((then(), 1.0), (then(self.usual), RARER))
        going_on = _weighted((then(), 1.0), (then(again, rest), RARER))
        return _weighted((then(opening, going_on), 1.0), (then(self.phrases), RARER))

    def opens(self, words: Sequence[str]) -> bool:
        """Whether an answer is one of this side's phrases, or begins with one of its opening words."""
        text = " ".join(words)
        openings = f"{self.usual}|{self.words}".split("|")
        return text in self.phrases.split("|") or any(f"{text} ".startswith(f"{own} ") for own in openings)


def _weighted(*options: tuple[Node, float]) -> Node:
    return Choice([node for node, _ in options], [weight for _, weight in options])


def _each(starts: str, ends: str) -> str:
    return "|".join(f"{start} {end}" for start in starts.split("|") for end in ends.split("|"))


def _all(*phrases: str) -> str:
    return "|".join(phrases)


_THAT_IS = "that's|that is|it's|it is"
_YES = {
    "en": _Side(
        usual="yes|yeah",
        words="yep|yup|sure|okay|correct|right|alright|absolutely|definitely|certainly|exactly|of course",
        phrases=_all(
            _each(_THAT_IS, "right|correct|fine|good|okay|true|perfect"),
            "that's it|that's the one|you're right|you got it|you bet|all right|affirmative|indeed|uh huh",
            "perfect|sounds good|that sounds good|that sounds right|that works|that would be great|go ahead",
            "please do|i do|i agree|i think so|i believe so|for sure|sure thing|by all means|confirm",
        ),
        tails="please|i did|i am|i would|i have|i will|i can|it is|it was|it does|do it|why not|that's me",
    ),
    "pt": _Side(
        usual="sim|isso",
        words="claro|certo|correto|exato|exatamente|positivo|perfeito|com certeza|ok",
        phrases=_all(
            _each("está|tá", "certo|correto|bem|bom|ótimo"),
            "isso mesmo|é isso|é isso mesmo|isso aí|é isso aí|claro que sim|acho que sim|pode ser|pode sim",
            "quero sim|é sim|confirmo|confirmado|concordo|aceito|tudo bem|tudo certo|sem dúvida|beleza",
        ),
        tails="por favor|pode|pode confirmar|quero|sou eu|é",
    ),
}
_NO = {
    "en": _Side(
        usual="no",
        words="nope|nah|wrong|incorrect|negative",
        phrases=_all(
            _each(_THAT_IS, "wrong|incorrect|not right|not correct|not it|not true|not okay"),
            _each("not", "correct|right|really|at all|quite|exactly|now|right now|yet|today|this time|okay"),
            _each("absolutely|definitely|certainly|of course|i'm afraid|i'd rather", "not"),
            "that isn't right|that isn't correct|no way|never|i don't think so|i do not|i disagree",
            "please don't|don't do that|that's not what i said|that's not what i want",
        ),
        tails=_all(
            "thanks|thank you|i don't|i didn't|i did not|i'm not|i haven't|i won't|i can't|i wouldn't|don't",
            "it isn't|it's not|it is not|it wasn't|it doesn't|i don't want that|cancel|cancel that|i'm good",
        ),
    ),
    "pt": _Side(
        usual="não",
        words="errado|incorreto|negativo",
        phrases=_all(
            _each("está|tá", "errado|incorreto"),
            _each("não está|não tá", "certo|correto"),
            "não é isso|não quero|claro que não|acho que não|com certeza não|de jeito nenhum|nada disso",
            "agora não|ainda não|melhor não|nem pensar|nunca|discordo|quero não|é não|isso não",
        ),
        tails="obrigado|obrigada|precisa|sou eu|mesmo|é|pode|concordo|confirmo",
    ),
}


def answers(language: str, settings: dict[str, int], place: Place) -> Node:
    return Choice([_YES[language].node(), _NO[language].node()])


def yes_no_value(language: str, words: Sequence[str]) -> str:
    return "no" if _NO[language].opens(words) else "yes"


def boolean_value(language: str, words: Sequence[str]) -> bool:
    return yes_no_value(language, words) == "yes"
