"""The phrases that dictation should favour, so that the examples' words and values are heard."""

from collections import Counter
from collections.abc import Iterable

from .examples import Examples, Words, slot_in
from .wording import request_wording


def steering_phrases(sets: Iterable[Examples], most_words: int) -> list[Words]:
    """Every value of a list, and then the commonest words with some content.

    Runs of several words are left to the language model: favouring them misroutes more callers.
    """
    values: dict[Words, None] = {}
    counts: Counter[str] = Counter()
    for examples in sets:
        empty = request_wording(examples.language).frame_words
        values |= dict.fromkeys(words for slot in examples.slots.values() for words in slot.values)
        counts.update(word for own in examples.examples for word in own.words if word not in empty)
    phrases = []
    for words in dict.fromkeys(
        [*values, *((word,) for word, _ in counts.most_common() if not slot_in(word))]
    ):
        if (most_words := most_words - len(words)) < 0:
            break
        phrases.append(words)
    return phrases
