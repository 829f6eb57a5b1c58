import lzma
import unicodedata

import pytest

from escuta.models.language import Text, lm_fingerprint, load_lm, perplexity, read_lm

ORDERS = "I want 2 lattes, please.\nI want a frappuccino!\n\nTwo mochas and a latte\n"
PEDIDOS = "Eu quero um café com pão.\nNão é de maçã, você já pediu 2\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "orders.txt").write_text(ORDERS)
    (tmp_path / "tagged.txt").write_text("O/ART canto/N soa/V ./PUNCT\nEu/PRON canto/v 21/NUM\n")
    (tmp_path / "empty.txt").write_text("...\n")
    (tmp_path / "binary").write_bytes(bytes(range(256)))
    (tmp_path / "damaged").write_bytes(PEDIDOS.encode() + b"caf\xe9\n")
    return tmp_path


def test_text_is_normalised_and_measured(cli, folder):
    (folder / "dev.txt").write_text("i want a tea\n")
    result = cli("lm", "orders.txt", "--out", "m.lm", "--dev", "dev.txt")
    assert result.status == 0
    assert set(load_lm("m.lm").words) == {
        "i",
        "want",
        "two",
        "lattes",
        "please",
        "a",
        "frappuccino",
        "mochas",
        "and",
        "latte",
    }
    assert "25.00% of 4 words unknown" in result.out


@pytest.mark.parametrize(
    "content",
    [
        PEDIDOS.upper().encode("utf-16"),
        unicodedata.normalize("NFD", PEDIDOS).replace("\n", "\r").encode("utf-8-sig"),
        lzma.compress(PEDIDOS.encode()),
        "".join(f"<s> {line} </s>\n" for line in PEDIDOS.splitlines()).encode(),
    ],
    ids=["capitals", "decomposed", "xz", "sentence marks"],
)
def test_any_form_of_a_text_gives_the_same_model(cli, folder, content):
    (folder / "clean").write_bytes(PEDIDOS.encode())
    (folder / "other").write_bytes(content)
    assert [cli("lm", name, "--out", f"{name}.lm").status for name in ("clean", "other")] == [0, 0]
    assert lm_fingerprint("clean.lm") == lm_fingerprint("other.lm")
    assert {"maçã", "dois"} <= set(load_lm("other.lm").words)


def test_spelled_letters_are_not_taken_for_portuguese(cli, folder):
    (folder / "letters.txt").write_text("j o e 21\n")
    cli("lm", "letters.txt", "--out", "m.lm")
    assert "twenty" in load_lm("m.lm").words


def test_mixing_with_a_shipped_model_favours_the_text_and_keeps_the_rest(cli, folder):
    (folder / "own.txt").write_text("quero um frapuccino grande\n")
    assert cli("lm", "own.txt", "--mix", "pt", "--out", "m.lm").status == 0
    mixed, shipped = read_lm("m.lm"), read_lm("pt")
    assert set(mixed.words) == {*shipped.words, "frapuccino"}
    general = Text.of([["o", "presidente", "disse", "que", "não", "vai", "ao", "rio", "de", "janeiro"]])
    assert perplexity(mixed, general).value < 1.5 * perplexity(shipped, general).value
    assert perplexity(mixed, Text.of([["quero", "um", "frapuccino", "grande"]])).value < 5


@pytest.mark.parametrize(
    ("arguments", "summary"),
    [
        ("orders.txt --order 2", "10 words, 15 2-grams"),
        ("orders.txt --method word-pairs", "10 words, 15 2-grams"),
        ("orders.txt --method backoff-bigram", "10 words, 15 2-grams"),
        ("orders.txt --max-ngrams 0 --max-words 4", "4 words"),
        ("orders.txt --prune 0.9", "10 words"),
        ("orders.txt --classes 3", "10 words, 3 classes"),
        ("orders.txt --classes 3 --order 2 --max-words 4", "4 words, 5 2-grams, 3 classes"),
        ("tagged.txt --classes tags --language pt", "7 words, 5 classes"),
        ("tagged.txt --order 1 --language pt", "7 words"),
    ],
)
def test_each_kind_of_model(cli, arguments, summary):
    assert cli("lm", *arguments.split(), "--out", "m.lm").out.splitlines()[0] == summary
    assert len(load_lm("m.lm").words) == int(summary.split()[0])


def test_a_model_converts_to_arpa_and_back(cli):
    reports = [
        cli("lm", source, "--out", out, "--dev", "orders.txt").out.splitlines()[-2]
        for source, out in (("orders.txt", "a.lm"), ("a.lm", "b.arpa.gz"), ("b.arpa.gz", "c.lm"))
    ]
    assert len(set(reports)) == 1


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("orders.txt", 2, "--out"),
        ("orders.txt --out orders.txt", 2, "not a language model"),
        ("orders.txt --out m.lm --order 9", 2, "--order"),
        ("orders.txt --out m.lm --classes many", 2, "--classes"),
        ("orders.txt --out m.lm --classes 0", 2, "--classes"),
        ("orders.txt --out m.arpa --classes 2", 2, "ARPA"),
        ("orders.txt --out m.lm --mix en --weight nan", 2, "--weight"),
        ("orders.txt --out m.lm --mix klingon", 2, "en, pt"),
        ("orders.txt en --out m.lm", 2, "--mix"),
        ("orders.txt --out m.lm --classes tags", 1, "line 1"),
        ("orders.txt --out m.lm --classes 50", 1, "1 to 10"),
        ("orders.txt empty.txt --out m.lm", 1, "empty.txt has no words"),
        ("missing.txt --out m.lm", 1, "missing.txt"),
        ("binary --out m.lm", 1, "not text"),
        ("damaged --out m.lm", 1, "save it as UTF-8"),
    ],
)
def test_a_mistake_is_one_line_and_writes_nothing(cli, folder, arguments, status, message):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    result = cli("lm", *arguments.split())
    assert (result.status, result.err.count("\n")) == (status, 1)
    assert message in result.err
    assert {path: path.read_bytes() for path in folder.iterdir()} == before
