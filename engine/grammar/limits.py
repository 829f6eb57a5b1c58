"""The largest grammar that we compile, and the most that its tags may do."""

MAX_CHARACTERS = 4_000_000  # with its imports
MAX_IMPORTS = 200  # files
MAX_GRAMMARS = 100  # at once
MAX_PHRASES = 50_000
MAX_ITEMS = 200_000  # words, tags and rule references, with every reference and repeat written out
MAX_DEPTH = 200  # rule references, choices, sequences, repeats and tags inside one another
MAX_REPEAT = 1_000
MAX_ARCS = 500_000  # of the automaton
MAX_TAGS_IN_A_ROW = 1_000  # with no word between
MAX_PARSE_STEPS = 2_000_000  # to find one sentence's path

MAX_SCRIPT_CHARACTERS = 100_000  # of one tag
MAX_SCRIPT_DEPTH = 100  # of expressions, statements and calls; each takes up to five of Python's frames
MAX_SCRIPT_SIZE = 20_000  # of one string or array
MAX_VALUE_DEPTH = 32
MAX_TAG_TEXT = 200_000  # characters of the plain tags on a sentence's path, or of the slots that they copy


def item_limit(characters: int) -> int:
    """A long list is no threat; a short text that expands to one is."""
    return max(MAX_ITEMS, characters // 4)


def step_limit(words: int) -> int:
    """For all the tags of a sentence. It grows with the words, so a stream's tags cost no more than a fixed
    share of the time that it takes to say them."""
    return min(2_000 + 200 * words, 20_000)
