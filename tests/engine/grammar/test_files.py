"""Imports, lexicons, comments and encodings."""

import pytest

from escuta.engine import EscutaError, Recognizer
from escuta.engine.grammar import GrammarError, compile_grammar
from escuta.engine.grammar.formats.phonetic import to_phones
from escuta.engine.grammar.syntax import Place
from escuta.models import load_grammar, load_model
from escuta.models.lexicon import load_lexicon

POLITE = "grammar com.acme.polite; public <start> = <word> {how}; <word> = please; public <end> = thanks;"


def from_files(folder, files):
    """The first of `files` is the grammar."""
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    text, imports = load_grammar(folder / next(iter(files)))
    return compile_grammar(text, "en", imports=imports)


@pytest.mark.parametrize("file", ["com/acme/polite.gram", "com.acme.polite.jsgf", "Polite.GRAM"])
@pytest.mark.parametrize(
    "rules",
    [
        "import <com.acme.polite.*>; public <a> = <start> <word>;",
        "import <com.acme.polite.start>; public <a> = <polite.start> <word>;",
        "public <a> = <com.acme.polite.start> <word>;",
    ],
)
def test_jsgf_imports(file, rules, tmp_path):
    grammar = from_files(tmp_path, {"main.gram": f"grammar main; {rules} <word> = go;", file: POLITE})
    assert grammar.interpret(["please", "go"]) == ("a", {"how": "please"})
    assert not grammar.accepts(["thanks"])


def test_references_are_relative_to_the_file_that_makes_them(tmp_path):
    files = {
        "main.abnf": "root $a; $a = $<parts/my%20city.grxml> {out.to = rules.latest() + rules.city};",
        "parts/my city.grxml": '<grammar root="city"><rule id="city">'
        '<ruleref uri="../names.abnf#n"/></rule></grammar>',
        "names.abnf": "#ABNF 1.0; {var code = 'RIO'}; public $n = rio {out = code};",
    }
    assert from_files(tmp_path, files).meaning(["rio"]).value == {"to": "RIORIO"}


def test_files_may_refer_to_one_another():
    imports = {"a": "root $a; $a = x [$<b>];", "b": "root $b; $b = y [$<a>];"}
    assert compile_grammar(imports["a"], "en", imports=imports).accepts(list("xyxyx"))


def test_several_grammars_keep_their_imports_apart():
    texts = dict.fromkeys("ab", "root $r; $r = $<w>;")
    grammar = compile_grammar(texts, "en", imports={"a/w": "root $w; $w = yes;", "w": "root $w; $w = no;"})
    assert [grammar.meaning([word]).grammar for word in ("yes", "no")] == ["a", "b"]


@pytest.mark.parametrize(
    "uri",
    [
        "../secret",
        "a/../../secret",
        "%2e%2e/secret",
        "..\\secret",
        "{outside}",
        "file://{outside}",
        "link",
        "up/secret",
        "%00",
        ".",
    ],
)
def test_nothing_outside_the_grammars_folder_is_read(uri, tmp_path):
    outside, folder = tmp_path / "secret", tmp_path / "own"
    outside.write_text("root $s; $s = secret;")
    folder.mkdir()
    (folder / "link").symlink_to(outside)
    (folder / "up").symlink_to(tmp_path)
    with pytest.raises(GrammarError, match="was not found"):
        from_files(folder, {"main.abnf": f"root $a; $a = $<{uri.format(outside=outside)}>;"})
    assert load_grammar(folder / "main.abnf")[1] == {}


def test_a_link_within_the_folder_is_followed(tmp_path):
    (tmp_path / "link").symlink_to("real")
    assert from_files(tmp_path, {"main": "root $a; $a = $<link>;", "real": "root $b; $b = yes;"}).accepts(
        ["yes"]
    )


def test_the_engine_reads_no_file(tmp_path, monkeypatch):
    (tmp_path / "b.gram").write_text("public <b> = yes;")
    monkeypatch.chdir(tmp_path)
    with pytest.raises(GrammarError, match="'b' was not found"):
        compile_grammar("import <b.*>; public <a> = <b>;", "en")


@pytest.mark.parametrize(
    ("text", "other", "message"),
    [
        (
            "import <p.word>; public <a> = x;",
            POLITE,
            "grammar line 1, column 8: rule 'word' of 'p' is private",
        ),
        ("import <p.stat>; public <a> = x;", POLITE, "did you mean 'start'"),
        ("import <p.*>; import <q.*>; public <a> = <end>;", POLITE, "is in both 'p' and 'q'"),
        ("import <p.*>; public <a> = <b>;", "\npublic <b> = (x;", "grammar 'p' line 2, column 14"),
        ("import <p.*>; public <a> = <b>;", "\npublic <b> = x <c>;", "grammar 'p' line 2, column 16"),
        ("root $a; $a = $<p>;", POLITE, "'p' is not SRGS"),
        ("root $a; $a = $<p>;", "public $b = x;", "has no root rule"),
        ("root $a; $a = $<p> $<q>;", "root $b; $b = x;" + " " * 2_000_000, "over the limit"),
    ],
    ids=lambda text: text[:30],
)
def test_a_fault_names_its_file(text, other, message):
    with pytest.raises(GrammarError, match=message):
        compile_grammar(text, "en", imports={"p": other, "q": other})


def lexicon(lexemes, alphabet="ipa"):
    return f'<lexicon version="1.0" alphabet="{alphabet}">\n{lexemes}</lexicon>'


def with_lexicon(words, pls):
    return {"grammar": f"#ABNF 1.0; lexicon <l.pls>; root $a; $a = {words};", "imports": {"l.pls": pls}}


def test_a_lexicon_gives_pronunciations_and_aliases(accepts):
    options = with_lexicon(
        "ask Siobhan at W3C in La Jolla",
        lexicon(
            """<lexeme><grapheme>siobhan</grapheme><phoneme>ʃəˈvɑn</phoneme>
                 <phoneme prefer="true" alphabet="x-sampa">SI"vO:n</phoneme></lexeme>
            <lexeme><grapheme>W3C</grapheme><alias>the web consortium</alias></lexeme>
            <lexeme><grapheme>La Jolla</grapheme><phoneme>lə ˈhɔɪ.ə</phoneme></lexeme>
            <lexeme><grapheme>unused</grapheme><phoneme>ǂ</phoneme></lexeme>"""
        ),
    )
    grammar = Recognizer(load_model("en"), **options).task.grammar
    assert grammar.pronunciations == {
        "siobhan": ["SH IH V AO N", "SH AX V AA N"],
        "lajolla": ["L AX HH OY AX"],
    }
    said = "ask siobhan at the web consortium in lajolla"
    assert (
        accepts(grammar, said) and grammar.meaning(said.split()).written == "ask Siobhan at W3C in La Jolla"
    )


def test_a_lexicon_reaches_the_search():
    options = with_lexicon(
        "日本", lexicon("<lexeme><grapheme>日本</grapheme><phoneme>nihoʊn</phoneme></lexeme>")
    )
    assert "日本" in Recognizer(load_model("en"), **options).task.words
    with pytest.raises(EscutaError, match="cannot pronounce"):
        Recognizer(load_model("en"), grammar=options["grammar"])


@pytest.mark.parametrize(
    ("language", "word", "ipa"),
    [
        ("en", "thought", "θɔːt"),
        ("en", "judging", "ˈd͡ʒʌdʒɪŋ"),
        ("en", "nutshell", "ˈnʌt.ʃɛl"),
        ("en", "button", "ˈbʌtn̩"),
        ("en", "outside", "ˈaʊtˈsaɪd"),
        ("en", "bird", "bɝd"),
        ("pt", "falha", "ˈfa.ʎɐ"),
        ("pt", "lenta", "ˈlẽ.tɐ"),
        ("pt", "rua", "ˈʁu.ɐ"),
    ],
)
def test_ipa_gives_the_dictionarys_phones(language, word, ipa):
    assert tuple(to_phones(ipa, "ipa", language, Place(1, 1)).split()) in load_lexicon(language).pronounce(
        word
    )


@pytest.mark.parametrize(
    ("pls", "message"),
    [
        (
            lexicon("<lexeme><grapheme>x</grapheme><phoneme>ǂa</phoneme></lexeme>"),
            "'l.pls' line 2.*not a sound",
        ),
        (lexicon("<lexeme><grapheme>x</grapheme><phoneme>a</phoneme></lexeme>", "ups"), "alphabet 'ups'"),
        (lexicon("<lexeme><grapheme>x</grapheme></lexeme>"), "needs a <grapheme>, and"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><lexicon/>', "entities cannot be declared"),
    ],
)
def test_a_faulty_lexicon_is_refused(pls, message):
    options = with_lexicon("x", pls)
    with pytest.raises(GrammarError, match=message):
        compile_grammar(options["grammar"], "en", imports=options["imports"])


def test_a_missing_lexicon_is_a_warning():
    (warning,) = compile_grammar(with_lexicon("x", "")["grammar"], "en").warnings
    assert "'l.pls' was not found" in warning.cause


def test_hash_comments():
    text = """# The menu; it's "new"
    #JSGF V1.0;
    # 1. Meals; {
    public <a> = # the usual; or not
      #1 combo {tag:#x}
    # | tea
      | "#2 meal"; # 2; done
    """
    grammar = compile_grammar(text, "en")
    assert grammar.interpret(["number", "one", "combo"]) == ("a", {"tag": "#x"})
    assert grammar.accepts(["number", "two", "meal"]) and "tea" not in grammar.automaton.words
    assert compile_grammar("# Keys\n#ABNF 1.0; mode dtmf;\n# root\npublic $a = 1\n#\n2;", "en").accepts("1#2")


@pytest.mark.parametrize("code_page", ["koi8-r", "gbk", "shift_jis", "cp1251"])
@pytest.mark.parametrize(
    "text",
    [
        "#JSGF V1.0 UTF-8;\n// @\npublic <a> = café; /* @\n */\n# @",
        '<grammar root="a"><!-- @ --><rule id="a">café</rule></grammar>',
    ],
)
def test_a_comment_in_another_code_page_spoils_nothing(text, code_page, tmp_path):
    data = text.encode().replace(b"@", "Заказать напиток".encode(code_page))
    assert from_files(tmp_path, {"a": data}).places.keys() == compile_grammar("café", "en").places.keys()


def test_a_header_may_name_the_encoding(tmp_path):
    (tmp_path / "a").write_bytes("#JSGF V1.0 KOI8-R;\npublic <a> = напиток;".encode("koi8-r"))
    assert "напиток" in load_grammar(tmp_path / "a")[0]
