import math
from collections import Counter, defaultdict

import numpy as np
import pytest

from escuta.engine import EscutaError
from escuta.models.language import (
    Text,
    backoff_bigram,
    interpolate,
    kneser_ney,
    perplexity,
    prune,
    to_automaton,
    word_pairs,
)
from escuta.models.language.pruning import _losses, abridged, keep_only


def textbook_kneser_ney(sentences, order):
    """Chen and Goodman's formulas over dictionaries."""
    raw = Counter()
    for sentence in sentences:
        padded = ("<s>", *sentence, "</s>")
        raw.update(padded[i : i + n] for n in range(1, order + 1) for i in range(len(padded) - n + 1))
    del raw["<s>",]
    before = Counter(gram[1:] for gram in raw)
    after = defaultdict(dict)
    for gram, count in raw.items():
        after[gram[:-1]][gram[-1]] = count if len(gram) == order or gram[0] == "<s>" else before[gram]
    discounts = []
    for length in range(order):
        n = Counter(c for history, row in after.items() if len(history) == length for c in row.values())
        found = [0, 0.5, 1, 1.5]
        if all(n[k] for k in (1, 2, 3, 4)):
            estimated = [k - (k + 1) * n[1] / (n[1] + 2 * n[2]) * n[k + 1] / n[k] for k in (1, 2, 3)]
            found = [0, *estimated] if min(estimated) > 0.1 else found
        discounts.append(found)

    def probability(history, word):
        shorter = probability(history[1:], word) if history else 1 / len(after[()])
        row, taken = after.get(history), discounts[len(history)]
        if not row:
            return shorter
        count, freed = row.get(word, 0), sum(taken[min(c, 3)] for c in row.values())
        return (count - taken[min(count, 3)] + freed * shorter) / sum(row.values())

    return probability


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_kneser_ney_matches_the_textbook(babble, total, order):
    model, reference = kneser_ney(Text.of(babble(1)), order), textbook_kneser_ney(babble(1), order)
    for sentence in babble(2, 40):
        sentence = [word for word in sentence if word in model.words] or ["w0"]
        padded = ("<s>", *sentence, "</s>")
        terms = [reference(padded[max(0, i - order + 1) : i], padded[i]) for i in range(1, len(padded))]
        assert total(model, sentence) == pytest.approx(np.log(terms).sum(), abs=1e-4)


@pytest.fixture(params=["plain", "pruned", "mixed", "cut", "yared", "two words"])
def model(request, babble):
    text = Text.of(babble(1))
    return {
        "plain": lambda: kneser_ney(text, 4),
        "pruned": lambda: prune(kneser_ney(text, 4), max_ngrams=200),
        "mixed": lambda: interpolate(
            [kneser_ney(text, 2), kneser_ney(Text.of(babble(3, 99, 60, 1)), 3)], [1, 2]
        ),
        "cut": lambda: kneser_ney(text.within(text.words[:12]), 3),
        "yared": lambda: backoff_bigram(text),
        "two words": lambda: prune(kneser_ney(Text.of(babble(1, 200, 2)), 3), 1e-9),
    }[request.param]()


def known_sentences(model, sentences):
    return [kept for sentence in sentences if (kept := [word for word in sentence if word in model.words])]


def test_every_distribution_sums_to_one(model, babble, next_words):
    for history in known_sentences(model, babble(1, 15) + babble(4, 15)):
        assert next_words(model, history).sum() == pytest.approx(1, abs=1e-4)


def test_the_automaton_gives_the_models_scores(model, babble, walk, total):
    automaton = to_automaton(model)
    assert set(automaton.words) == set(model.words) - {"<s>", "</s>"}
    assert list(automaton.arc_words[: automaton.arc_offsets[1]]) == list(range(len(automaton.words)))
    for sentence in known_sentences(model, babble(1, 20) + babble(4, 20)):
        assert walk(automaton, sentence, best=False) == pytest.approx(total(model, sentence), abs=1e-4)


def test_linear_interpolation_is_exact_on_listed_ngrams(babble):
    first, second = babble(1), babble(2, chain=1)
    parts = [kneser_ney(Text.of(sentences), 3) for sentences in (first, second)]
    text = Text.of(
        sentence for sentence in first + second if all(set(sentence) <= set(p.words) for p in parts)
    )
    expected = 0.25 * np.exp(parts[0].log_probs(text)) + 0.75 * np.exp(parts[1].log_probs(text))
    assert np.exp(interpolate(parts, [1, 3], sharpness=0).log_probs(text)) == pytest.approx(
        expected, rel=1e-4
    )


def test_trusting_the_model_that_knows_the_history_beats_fixed_weights(babble):
    parts = [kneser_ney(Text.of(babble(1, chain=chain)), 3) for chain in (0, 1)]
    held_out = Text.of(babble(5, chain=0) + babble(5, chain=1))
    fixed, by_history = (perplexity(interpolate(parts, [1, 1], s), held_out).value for s in (0, 0.75))
    assert by_history < fixed


def test_a_pruning_loss_is_the_relative_entropy_of_removing_that_bigram(babble, next_words):
    model = kneser_ney(Text.of(babble(1)), 2)
    bigrams, losses = model.levels[1], _losses(model, 0)[1]
    for row in np.flatnonzero(bigrams.contexts > 1)[::17]:
        without = keep_only(
            model, [np.ones(len(model.words), bool), np.arange(len(bigrams)) != row]
        ).normalised()
        old, new = (next_words(m, [model.words[bigrams.contexts[row]]]) for m in (model, without))
        expected = model.word_frequencies()[bigrams.contexts[row]] * (old * np.log(old / new)).sum()
        assert losses[row] == pytest.approx(expected, rel=0.01, abs=1e-7)


def test_word_frequencies_are_those_of_the_text(babble):
    text = Text.of(babble(1, 1000))
    assert kneser_ney(text, 2).word_frequencies() == pytest.approx(text.counts() / len(text.tokens), abs=0.01)


def test_pruning_keeps_the_size_asked_for_and_every_word(babble):
    text = Text.of(babble(1))
    model = kneser_ney(text, 3)
    pruned = [prune(model, max_ngrams=size) for size in (400, 100, 0)]
    assert [sum(each.sizes[1:]) for each in pruned] == pytest.approx([399, 99, 0], abs=1)
    assert all(each.words == model.words for each in pruned)
    values = [perplexity(each, text).value for each in (model, *pruned)]
    assert values == sorted(values)


def test_an_abridged_model_has_the_commonest_words_and_their_own_bigrams(babble):
    text = Text.of(babble(1, 1000))
    model = kneser_ney(text, 3)
    small = abridged(model, 8, 30)
    counts = dict(zip(model.words, text.counts(), strict=True))
    assert min(counts[word] for word in small.words[2:]) >= sorted(counts.values())[-10]
    assert len(small.words) <= 10 and len(small.levels) == 2 and 20 < small.sizes[1] <= 30
    numbers, bigrams = np.array([model.words.index(word) for word in small.words]), small.levels[1]
    rows = model.levels[1].find(numbers[bigrams.contexts], numbers[bigrams.words])
    assert (rows >= 0).all() and (model.levels[1].log_probs[rows] == bigrams.log_probs).all()


def test_backoff_bigram_by_hand(next_words):
    model = backoff_bigram(Text.of([["a", "b"], ["a", "b"], ["a", "c"]]))
    # Unigrams: a 3/9, b 2/9, c 1/9, end 3/9. After "a", 1/3 is left for "a" and the end.
    assert next_words(model, ["a"]) == pytest.approx([1 / 6, 1.5 / 3, 0.5 / 3, 1 / 6])


def test_word_pairs_allow_only_what_was_seen(walk):
    automaton = to_automaton(word_pairs(Text.of([["a", "b", "c"], ["b", "a"]])))
    assert [walk(automaton, s) for s in ("abc", "a", "babc")] == [0, 0, 0]
    assert [walk(automaton, s) for s in ("ac", "ab", "c")] == [-math.inf] * 3


def test_perplexity_leaves_out_unknown_words():
    model = backoff_bigram(Text.of([["a"]]))
    result = perplexity(model, Text.of([["a", "z"]]))
    assert (result.value, result.words, result.unknown_words) == (pytest.approx(2), 2, 1)


@pytest.mark.parametrize("sentences", [[], [[]], ["a string"], [["a", "</s>", "b"]]])
def test_bad_sentences_are_refused(sentences):
    with pytest.raises(EscutaError):
        Text.of(sentences)
