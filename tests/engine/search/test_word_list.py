import numpy as np
import pytest

from escuta.engine.search.word_list import WordList


@pytest.mark.parametrize("count", [1, 1024, 2500])
def test_it_answers_as_a_list_does(count):
    random = np.random.default_rng(count)
    words = ["".join(random.choice(list("aç日' "), random.integers(1, 7))) for _ in range(count)]
    packed = WordList("\n".join(words).encode())
    assert len(packed) == count and list(packed) == words and packed[3:-2:5] == words[3:-2:5]
    assert [packed[index] for index in np.arange(-count, count)] == words * 2
    for word in [*words[:50], *(word[1:] for word in words[:50]), "\n".join(words[:2]), "\ud800", None]:
        assert (word in packed) == (word in words)
    with pytest.raises(IndexError):
        packed[count]
