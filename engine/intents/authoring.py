"""What the author of a set of examples should know, and sentences to try it with."""

import random
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from ..grammar import GrammarError
from ..grammar.syntax import shown
from .classifier import Classifier
from .examples import Examples, slot_in

FEWEST_EXAMPLES = 3


def weaknesses(examples: Examples, classifier: Classifier) -> list[GrammarError]:
    """Examples that pull towards another intent, and intents with too few. `classifier` is of these alone."""
    faults = []
    for example, other in classifier.strays():
        own, rival = (shown(each.intent or "none") for each in (example, other))
        cause = (
            f"{shown(example.text)}, an example of {own}, pulls towards {rival}, which has "
            f"{shown(other.text)} on line {other.place.line}; reword or move it, or add others like it"
        )
        faults.append(GrammarError(example.place, cause))
    counts = Counter(example.intent for example in examples.examples)
    for example in examples.examples:
        if example.intent and (count := counts.pop(example.intent, FEWEST_EXAMPLES)) < FEWEST_EXAMPLES:
            cause = (
                f"{shown(example.intent)} has only {count} of the five to ten examples that an intent needs"
            )
            faults.append(GrammarError(example.place, cause))
    return sorted(faults, key=lambda fault: fault.place)


def random_examples(examples: Examples, count: int, seed: int | None = None) -> Iterator[list[str]]:
    """Examples of the intents, with any value in each slot."""
    chance = random.Random(seed)
    for example in chance.choices([each for each in examples.examples if each.intent], k=count):
        slots = (examples.slots[name] for name in map(slot_in, example.words) if name)
        yield [*replace(example, fillings=tuple(chance.choice(slot.phrases) for slot in slots)).said]
