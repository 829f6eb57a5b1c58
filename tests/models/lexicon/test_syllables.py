import pytest

from escuta.models.lexicon import load_lexicon
from escuta.models.lexicon.portuguese import transcribe
from escuta.models.lexicon.syllables import choose_inventory, syllabify, to_units

PORTUGUESE = load_lexicon("pt")


class Everything:
    def __contains__(self, name):
        return True


@pytest.mark.parametrize(
    "word",
    [
        "história",
        "grãos",
        "quatro",
        "telefonema",
        "dezesseis",
        "praia",
        "também",
        "ainda",
        "livro",
        "perspectiva",
    ],
)
def test_phones_divide_as_the_spelling_does(word):
    divided = syllabify(PORTUGUESE.pronounce(word)[0], PORTUGUESE)
    assert [(*onset, vowel, *coda) for onset, vowel, coda in divided] == [s.phones for s in transcribe(word)]


@pytest.mark.parametrize(
    ("word", "reduced", "parts"),
    [
        ("grãos", True, "g-a.1 r-a.1 an un s"),
        ("brasa", True, "b-a.1 r-a.1 r-a.2 z-a.1 z-a.2"),
        ("amar", False, "a m-a-R.1 m-a-R.2 m-a-R.3"),
    ],
)
def test_both_inventories(word, reduced, parts):
    assert " ".join(to_units(PORTUGUESE.pronounce(word)[0], PORTUGUESE, reduced, Everything())) == parts


def test_rare_syllables_fall_back_to_phones_that_have_examples():
    inventory = choose_inventory({"tatu": 100, "ata": 40, "tá": 50, "pata": 2, "tu": 1}, PORTUGUESE, False)
    # "tu" is common, but it is the only source of examples for the phone u.
    assert inventory == {"p", "a", "t", "u", "t-a.1", "t-a.2"}
    assert to_units(("p", "a", "t", "a"), PORTUGUESE, False, inventory) == ("p", "a", "t-a.1", "t-a.2")
