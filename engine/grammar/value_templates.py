"""A list's value that is written as one of hassil's templates: "(telly|tv) [set]"."""

import functools
import itertools
import math
from collections.abc import Mapping

import hassil

from ..errors import EscutaError
from .syntax import shown

MAX_SPELLINGS = 1_000
MAX_CHARACTERS = 2_000  # of the template, and of each spelling


def template_texts(template: str, rules: Mapping[str, str]) -> list[str]:
    """hassil's own sampler writes out every part first, and so has no bound."""
    too_large = EscutaError(
        f"the value {shown(template)} can be written in over {MAX_SPELLINGS:,} ways, "
        f"or in over {MAX_CHARACTERS:,} characters"
    )

    @functools.cache
    def of_template(text: str) -> list[str]:
        if len(text) > MAX_CHARACTERS:
            raise too_large
        return texts(hassil.parse_sentence(text).expression)

    def texts(expression: hassil.Expression) -> list[str]:
        if isinstance(expression, hassil.TextChunk):
            return [expression.text]
        if isinstance(expression, hassil.RuleReference):
            return of_template(rules[expression.rule_name])
        if not isinstance(expression, hassil.Group):
            raise ValueError("a value may not name a list")
        parts = [texts(item) for item in expression.items]
        if isinstance(expression, hassil.Alternative):
            ways = itertools.chain(*parts)
        else:
            if (
                sum(max(map(len, part)) for part in parts) > MAX_CHARACTERS
                or math.prod(map(len, parts)) > MAX_SPELLINGS
            ):
                raise too_large
            orders = itertools.permutations(parts) if isinstance(expression, hassil.Permutation) else [parts]
            ways = ("".join(way) for order in orders for way in itertools.product(*order))
        found = list(itertools.islice(ways, MAX_SPELLINGS + 1))
        if len(found) > MAX_SPELLINGS:
            raise too_large
        return found

    try:
        return list(dict.fromkeys(" ".join(text.split()) for text in of_template(template) if text.strip()))
    except EscutaError:
        raise
    except Exception:  # hassil has no one kind of error
        raise EscutaError(
            f"the value {shown(template)} has an unmatched bracket, or names a list or an unknown rule; "
            "write \\ before a bracket that is part of the text"
        ) from None
