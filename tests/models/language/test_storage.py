import gzip
import json
import math

import kenlm
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from escuta.engine import EscutaError
from escuta.engine.languages.normalise import normalise
from escuta.models import load_lm
from escuta.models.language import (
    Text,
    kneser_ney,
    lm_fingerprint,
    perplexity,
    prune,
    read_lm,
    word_pairs,
    write_lm,
)
from escuta.models.store.folder import read_arrays, write_arrays

# As other toolkits write it: capitals, <unk>, and a trigram whose suffix "B C" was pruned.
FOREIGN = """# made elsewhere

\\data\\
ngram 1=6
ngram 2=4
ngram 3=2

\\1-grams:
-1.0\t<UNK>\t-0.1
-99\t<s>\t-0.3
-0.7\t</s>
-0.6\tA\t-0.2
-0.7\tB\t-0.25
-0.8\tC\t-0.15

\\2-grams:
-0.3\t<s> A\t-0.1
-0.4\tA B\t-0.05
-0.5\tC </s>
-0.5\tA <UNK>

\\3-grams:
-0.2\t<s> A B
-0.1\tA B C

\\end\\
"""


@pytest.mark.parametrize("size", [None, 300])
def test_kenlm_reads_our_arpa_to_the_same_scores(tmp_path, babble, total, size):
    model = prune(kneser_ney(Text.of(babble(1)), 4), max_ngrams=size)
    write_lm(model, tmp_path / "m.arpa")
    theirs = kenlm.Model(str(tmp_path / "m.arpa"))
    for sentence in babble(2, 60):
        if set(sentence) <= set(model.words):
            assert total(model, sentence) == pytest.approx(
                theirs.score(" ".join(sentence)) * math.log(10), abs=1e-3
            )


def test_a_foreign_arpa_scores_as_in_kenlm(tmp_path, total, walk):
    (tmp_path / "m.arpa").write_text(FOREIGN)
    theirs, model, automaton = (read(str(tmp_path / "m.arpa")) for read in (kenlm.Model, read_lm, load_lm))
    assert automaton.words == ("a", "b", "c")
    for sentence in ("abc", "bc", "cab", "aa", "abcabb", "c"):
        expected = theirs.score(" ".join(sentence.upper())) * math.log(10)
        assert total(model, list(sentence)) == pytest.approx(expected, abs=1e-4)
        assert walk(automaton, sentence, best=False) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    "content",
    [
        FOREIGN.encode("utf-16"),
        FOREIGN.replace("\n", "\r\n").encode("utf-8-sig"),
        FOREIGN.replace("\t", "  ").lower().encode(),
        gzip.compress(FOREIGN.encode()),
    ],
    ids=["utf-16", "windows", "spaces", "gzip"],
)
def test_other_forms_of_an_arpa_file_read_alike(tmp_path, total, content):
    (tmp_path / "m").write_bytes(content)
    assert total(read_lm(tmp_path / "m"), ["a", "b", "c"]) == pytest.approx(-1.1 * math.log(10))


def test_spellings_that_differ_in_case_are_merged(tmp_path):
    (tmp_path / "m").write_text(FOREIGN.replace("C", "a"))
    model = read_lm(tmp_path / "m")
    assert model.words[2:] == ("a", "b")
    assert math.exp(model.levels[0].log_probs[2]) == pytest.approx(10**-0.6 + 10**-0.8)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\\data\\", "", "not a language model"),
        ("\\end\\", "", "stops in the middle"),
        ("2=4", "2=5", "declares 5 2-grams but lists 4"),
        ("2=4", "2=900000000000", "the limits are"),
        ("-0.4\tA B", "nan\tA B", "line 18"),
        ("-0.4\tA B", "0.4\tA B", "line 18"),
        ("A B C", "A B D", "'D' is not among"),
        ("-0.8\tC", "-0.8\tB", "listed twice"),
        ("</s>", "end", "</s>"),
    ],
)
def test_a_bad_arpa_file_names_its_fault(tmp_path, old, new, message):
    (tmp_path / "m").write_text(FOREIGN.replace(old, new))
    with pytest.raises(EscutaError, match=message):
        load_lm(tmp_path / "m")


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(
    st.lists(
        st.lists(st.sampled_from(["a", "b", "ç", "d'e"]), min_size=1, max_size=6), min_size=1, max_size=9
    ),
    st.integers(0, 6),
    st.sampled_from(["m.lm", "m.arpa", "m.arpa.gz", "m.arpa.xz"]),
)
def test_small_models_come_back_unchanged(tmp_path_factory, sentences, order, name):
    model = kneser_ney(Text.of(sentences), order) if order else word_pairs(Text.of(sentences))
    path = tmp_path_factory.mktemp("lm") / name
    write_lm(model, path)
    text = Text.of(sentences + [sentence[::-1] for sentence in sentences])
    assert read_lm(path).log_probs(text) == pytest.approx(model.log_probs(text), abs=1e-4)


def test_a_large_model_loses_only_rounding(tmp_path):
    random = np.random.default_rng(0)
    model = kneser_ney(Text.of([f"w{n}" for n in random.zipf(1.2, 10) % 3000] for _ in range(3000)), 3)
    write_lm(model, tmp_path / "m.lm")
    for old, new in zip(model.levels, read_lm(tmp_path / "m.lm").levels, strict=True):
        assert all(
            (getattr(old, name) == getattr(new, name)).all() for name in ("contexts", "words", "suffixes")
        )
        assert np.allclose(old.log_probs, new.log_probs, atol=0.03)
        assert np.allclose(old.backoffs, new.backoffs, atol=0.03)


@pytest.mark.parametrize("name", ["m.lm", "m.arpa"])
def test_the_fingerprint_follows_the_content(tmp_path, babble, name):
    prints = []
    for seed in (1, 1, 2):
        write_lm(kneser_ney(Text.of(babble(seed, 20))), tmp_path / name)
        prints.append(lm_fingerprint(tmp_path / name))
        assert load_lm(tmp_path / name).fingerprint == prints[-1]
    assert prints[0] == prints[1] != prints[2]


def test_damage_and_newer_versions_are_refused(tmp_path, babble):
    path = tmp_path / "m.lm"
    write_lm(kneser_ney(Text.of(babble(1))), path)
    good = path.read_bytes()
    for bad in (good[:-9], good[:40], good[:-1] + bytes([good[-1] ^ 1]), b"", bytes(range(256))):
        path.write_bytes(bad)
        with pytest.raises(EscutaError, match=r"m\.lm"):
            load_lm(path)
    path.write_bytes(good)
    write_arrays(path, read_arrays(path)[0], {"escuta.lm": json.dumps({"format_version": 2})})
    with pytest.raises(EscutaError, match="upgrade"):
        load_lm(path)


@pytest.mark.parametrize(
    ("name", "sentence"),
    [
        ("en", "Please set an alarm for 7 in the morning"),
        ("pt", "O presidente disse que não vai ao Rio de Janeiro"),
    ],
)
def test_shipped_models_know_their_language(name, sentence):
    model, words = read_lm(name), normalise(sentence, name)
    forwards, backwards = (perplexity(model, Text.of([order])) for order in (words, words[::-1]))
    assert forwards.unknown_words == 0
    assert forwards.value < backwards.value / 10
