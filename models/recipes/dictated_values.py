"""Numbers, dates, amounts and spelling, drawn at random and worded as callers dictate them.

A value is a list of groups of words. A speaker may pause between groups.
"""

import random
import string
from collections.abc import Iterator
from typing import NamedTuple

from ...engine.languages.normalise import normalise, readings

LEAD_IN_SHARE, TWO_VALUES_SHARE = 0.3, 0.25


class Wording(NamedTuple):
    months: str
    dates: tuple[str, ...]
    amounts: tuple[str, ...]
    letters: str
    informal: dict[str, str]  # other names of digits
    lead_ins: tuple[str, ...]
    things: tuple[str, ...]  # that a lead-in names


WORDINGS = {
    "en": Wording(
        "january february march april may june july august september october november december",
        ("{month} {nth}", "the {nth} of {month}", "{nth} of {month}", "{month} the {nth}", "{day} {month}"),
        ("${whole}", "£{whole}", "${whole}.{cents}", "£{whole}.{cents}", "{whole}"),
        " ".join(string.ascii_lowercase),
        {"zero": "oh"},
        ("it's", "it is", "that's", "um", "uh", "yeah it's", "my {} is", "the {} is"),
        (
            "number",
            "phone number",
            "account number",
            "card number",
            "code",
            "postcode",
            "date of birth",
            "name",
        ),
    ),
    "pt": Wording(
        "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro",
        ("{day} de {month} de", "dia {day} de {month} de", "{day} do {number} de"),
        ("R$ {whole}", "R$ {whole},{cents}", "{whole}"),
        "a bê cê dê efe gê agá i jota cá éle eme ene ó pê quê erre ésse tê u vê dáblio xis zê",
        {"seis": "meia"},
        ("é", "são", "foi", "é o", "meu {} é", "o meu {} é", "o {} é"),
        ("número", "telefone", "celular", "cpf", "cep", "código", "cartão", "valor", "aniversário", "nome"),
    ),
}


def values(language: str, seed: int) -> Iterator[list[str]]:
    """Without end, and every kind in turn."""
    chance, wording = random.Random(seed), WORDINGS[language]

    def said(written: str) -> str:
        ways = readings(written, language)
        return " ".join(chance.choice(ways[:3] if language == "en" else ways[:1]))

    def figures(count: int) -> str:
        return "".join(chance.choices(string.digits, k=count))

    def digits() -> list[str]:
        """One by one, with informal names throughout or not at all."""
        other = chance.choice([{}, wording.informal])
        groups = (
            normalise(" ".join(figures(chance.randint(1, 4))), language) for _ in range(chance.randint(1, 4))
        )
        return [" ".join(other.get(word, word) for word in group) for group in groups]

    def date() -> list[str]:
        day, number = chance.randint(1, 31), chance.randint(1, 12)
        ending = {1: "st", 2: "nd", 3: "rd"}.get(day % 10 * (day // 10 != 1), "th")
        month = wording.months.split()[number - 1]
        start = chance.choice(wording.dates).format(day=day, nth=f"{day}{ending}", month=month, number=number)
        return [said(start), said(str(chance.randint(1935, 2035)))]

    def amount() -> list[str]:
        whole = int(float(f"{10 ** chance.uniform(0.3, 4.3):.{chance.randint(1, 4)}g}"))
        return [said(chance.choice(wording.amounts).format(whole=whole, cents=figures(2)))]

    def spelling() -> list[str]:
        return chance.choices(wording.letters.split(), k=chance.randint(3, 8))

    while True:
        yield digits()
        yield [said(figures(chance.choice([2, 2, 3]))) for _ in range(chance.randint(2, 4))]
        yield date()
        yield amount()
        yield spelling()
        yield digits() if language == "pt" else spelling()[:3] + digits()[:2] + spelling()[:2]
        # The teens and tens, which are the most easily confused.
        numbers = [*range(10, 20), *range(20, 100, 10), 2, 3, 6, 7]
        yield [said(str(number)) for number in chance.choices(numbers, k=chance.randint(1, 5))]


def sentences_of_values(language: str, count: int) -> Iterator[list[str]]:
    """For a language model. They are not those that are synthesised. Some have a lead-in, or two values."""
    chance, drawn, wording = random.Random(0), values(language, seed=1), WORDINGS[language]
    for _ in range(count):
        lead_in = chance.choice(wording.lead_ins).format(chance.choice(wording.things))
        groups = [lead_in] * (chance.random() < LEAD_IN_SHARE) + next(drawn)
        yield " ".join(groups + (next(drawn) if chance.random() < TWO_VALUES_SHARE else [])).split()
