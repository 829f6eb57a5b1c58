"""What a language's small words do to a command: which leave it alone, and which turn it round."""

import functools
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

from .normalise import base_language, normalise

LONGEST_PHRASE = 8  # words; a longer skip phrase is still skipped, but only where the first search finds it


@dataclass(frozen=True)
class Wording:
    """Phrases have "|" between them, and single words a space."""

    courtesies: str = ""  # with hesitations, greetings and lead-ins: the default `skip_words`
    # Skipped too, unless the grammar has the word: "oh" may be a digit, and "okay" an answer.
    markers: str = ""
    negations: str = ""
    questions: str = ""  # words that, added at the start, make a question or a report of a command
    digits: str = ""
    spoken_zeros: str = ""  # digits only where the grammar has them
    numbers: str = ""  # beside the digits
    links: str = ""  # short words that seldom bear on a command
    articles: str = ""  # one may stand for another, or be left out
    dangling: str = ""  # no sentence ends with one of these
    contractions: str = ""  # "short=long"
    like_articles: str = ""  # what a slurred one is heard as

    def default_skip_words(self, grammar_words: Collection[str]) -> list[str]:
        markers = [word for word in self.markers.split() if word not in grammar_words]
        return [*filter(None, self.courtesies.split("|")), *markers]

    def turns(self, removed: Sequence[str], added: Sequence[str], is_opening: bool) -> bool:
        """Whether an edit negates a sentence, changes a number or its digits or, if it `is_opening`, asks."""
        numbers = {*self.digits.split(), *self.numbers.split()}
        if numbers & {*removed} - {*added} and numbers & {*added} - {*removed}:
            return True
        if len(added) < len(removed) and {*removed} <= {*self.digits.split(), *self.spoken_zeros.split()}:
            return True
        if len(removed) > 1 or (removed and len(added) > 2):
            return False  # in a long edit, any short word may turn up
        if any(word in self.negations.split() for word in {*removed} ^ {*added}):
            return True
        if not removed and any(word in self.digits.split() for word in added):
            return True
        extra = added[: max(0, len(added) - len(removed))] if is_opening else []
        return any(word in self.questions.split() for word in extra)

    def are_slight(self, words: Iterable[str]) -> bool:
        return {*words} <= {*self.links.split(), *self.articles.split()}

    def is_slurred_article(self, removed: Sequence[str], added: Sequence[str]) -> bool:
        return " ".join(removed) in self.articles.split() and " ".join(added) in self.like_articles.split()

    @functools.cached_property
    def _plain_forms(self) -> dict[str, list[str]]:
        pairs = (pair.split("=") for pair in self.contractions.split("|") if pair)
        return {short: long.split() for short, long in pairs} | {word: [] for word in self.articles.split()}

    def gist(self, words: Iterable[str]) -> str:
        """The same for wordings that differ only in articles, contractions, plurals or spaces."""
        plain = [part for word in words for part in self._plain_forms.get(word, [word])]
        return "".join(word.removesuffix("s").removesuffix("'") if len(word) > 3 else word for word in plain)


_WORDINGS = {
    "en": Wording(
        courtesies="um|uh|er|ah|hmm|erm|hello|hi|hey|hi there|good morning|good afternoon|good evening"
        "|please|thanks|thank you|thanks a lot|thank you very much|kindly|excuse me|sorry|for me|if you can"
        "|could you|can you|would you|will you|i'd like to|i would like to|i'd like you to|i want to"
        "|i want you to|i need to|i need you to|go ahead and|let's|let's see|let me see|you know|right now",
        markers="oh okay alright well so and just now actually yeah yes sir ma'am",
        negations="no not never don't doesn't didn't won't wouldn't can't cannot couldn't shouldn't isn't "
        "aren't wasn't haven't hasn't without nothing none neither nor except stop cancel",
        questions="did do does is are was were has have had should why who what when where how which if "
        "he she they someone somebody nobody",
        digits="zero one two three four five six seven eight nine",
        spoken_zeros="oh",
        numbers="ten eleven twelve thirteen fourteen fifteen sixteen seventeen eighteen nineteen twenty "
        "thirty forty fifty sixty seventy eighty ninety hundred thousand million half single double triple",
        links="of and in at as it i",
        articles="a an the my",
        like_articles="on her he are our",
        dangling="not never don't doesn't didn't won't can't cannot shouldn't without to the a an my and or "
        "but if of with should did",
        contractions="i'd=i would|i'm=i am|i'll=i will|that's=that is|it's=it is|what's=what is"
        "|don't=do not|wanna=want to|gimme=give me|ok=okay|alright=all right",
    ),
    "pt": Wording(
        courtesies="hum|ahn|ah|eh|oi|olá|alô|bom dia|boa tarde|boa noite|por favor|por gentileza|obrigado"
        "|obrigada|muito obrigado|muito obrigada|com licença|desculpe|para mim|pra mim|você pode|poderia"
        "|você poderia|eu quero|eu queria|eu gostaria de|gostaria de|eu preciso|deixa eu ver",
        markers="é então bom bem olha tá né aí agora quero queria pode senhor senhora",
        negations="não nunca jamais nem sem nada nenhum nenhuma ninguém exceto pare cancele",
        questions="quem quando onde como qual porque será se já ele ela eles elas alguém",
        digits="zero um dois três quatro cinco seis meia sete oito nove",
        numbers="dez onze doze treze catorze quinze dezesseis dezessete dezoito dezenove vinte trinta "
        "quarenta cinquenta sessenta setenta oitenta noventa cem cento mil milhão",
        links="de do da e em que",
        articles="o a os as meu minha",
        dangling="nunca nem sem o a os as de do da para com e ou mas se que",
        contractions="pra=para|tá=está|tô=estou",
    ),
}


def wording_of(language: str) -> Wording:
    return _WORDINGS.get(base_language(language), Wording())


@functools.lru_cache(maxsize=64)
def normalised_phrases(phrases: tuple[str, ...], language: str) -> tuple[str, ...]:
    """Without repeats, and without those that have no words."""
    return tuple(
        dict.fromkeys(" ".join(words) for phrase in phrases if (words := normalise(phrase, language)))
    )


def skippable(words: Sequence[str], phrases: Collection[str]) -> list[bool]:
    """Which of `words` are part of one of the `phrases`, taking the longest first."""
    marks: list[bool] = []
    while (place := len(marks)) < len(words):
        sizes = range(min(LONGEST_PHRASE, len(words) - place), 0, -1)
        size = next((size for size in sizes if " ".join(words[place : place + size]) in phrases), 0)
        marks += [True] * size or [False]
    return marks
