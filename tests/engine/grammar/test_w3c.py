"""The W3C's test suite for SRGS 1.0. Each file states sentences, and their parses or REJECT."""

import html
import re

import pytest

from escuta.engine.errors import EscutaError
from escuta.engine.grammar import compile_grammar
from escuta.engine.grammar.authoring.header import header_faults
from escuta.engine.grammar.semantics.matches import Match
from escuta.engine.grammar.semantics.paths import best_path
from escuta.engine.grammar.semantics.slots import SlotFiller
from escuta.engine.languages.normalise import normalise
from escuta.models import load_grammar

# Invalid only for a missing or odd header. They load with a warning, so their sentences match.
TOLERATED = {
    "abnf-sih-header-no-newline.gram",
    "language-missing.gram",
    "language-missing.grxml",
    "no-abnf-sih-header.gram",
    "no-abnf-sih-version.gram",
    "no-language-no-mode.gram",
    "no-language-no-mode.grxml",
    "no-namespace.grxml",
    "no-version.gram",
    "no-version.grxml",
    "wrong-abnf-sih-version.gram",
}
# Its note allows a processor that ignores another vendor's element to reject this one.
MAY_REJECT = {("conformance-5.grxml", "this is a test")}
# Their stated parses have a word or a bracket too many, or write a tag that must repeat only once.
OTHER_PARSE = {
    "lang-ruleref.gram",
    "lang-ruleref.grxml",
    "repeat-abnf-symbols.gram",
    "tag-repetition.gram",
    "tag-repetition.grxml",
}
# The suite asks the tester to supply these.
JOSE = {f"http://www.example.com/multilingual{n}.grx": "#ABNF 1.0; root $a; $a = Jose;" for n in (1, 2)}


def sentences(text):
    metas = re.findall(r"""(?s)["'](in|out)\.(\d+)["']\s*(?:is|content\s*=)\s*(["'])(.*?)\3""", text)
    stated = {(kind, number): html.unescape(content) for kind, number, _, content in metas}
    return [(said, stated["out", number]) for (kind, number), said in stated.items() if kind == "in"]


def compiled(path, text, imports):
    if "'parallel' must be activated" not in text:
        return compile_grammar(text, "en", imports=imports | JOSE)
    both = f"#ABNF 1.0; public $a = $<{path.name}> | $<{path.name}#parallel>;"
    return compile_grammar(both, "en", imports=imports | {path.name: text})


def words_of(sentence, grammar):
    return sentence.split() if grammar.mode == "dtmf" else normalise(sentence, "en")


def stated_parse(parse, grammar):
    """As a flat list of brackets, tags and words. The names of the rules are left out."""
    items = []
    for tag, token, bracket in re.findall(r'\$<[^>]*>|\{!\{(.*?)\}!\}|"([^"]*)"|([][])', parse):
        items += [f"{{{tag.strip()}}}"] if tag else [bracket] if bracket else words_of(token, grammar)
    return items


def our_parse(grammar, words):
    path = best_path(grammar.interpreter.graph, words, garbage_matches_words=True)
    tags = [(position, action.text) for action, position in path.steps if hasattr(action, "text")]

    def listed(match):
        items, at = ["["], match.start
        for step in match.steps:
            start, end = (step.start, step.end) if isinstance(step, Match) else (tags.pop(0)[0],) * 2
            items += path.words[at:start] + (
                listed(step) if isinstance(step, Match) else [f"{{{step.text}}}"]
            )
            at = end
        return [*items, *path.words[at : match.end], "]"]

    return [item for item in listed(SlotFiller(path.words).fill(path.steps)) if item != "<garbage>"]


def faults_of(path):
    text, imports = load_grammar(path)
    stated = sentences(text)
    try:
        grammar = compiled(path, text, imports)
    except EscutaError as error:
        return [] if stated and all(parse == "REJECT" for _, parse in stated) else [str(error)]
    faults = []
    for sentence, parse in stated:
        words = words_of(sentence, grammar)
        should_match = (parse != "REJECT" or path.name in TOLERATED) and (
            path.name,
            sentence,
        ) not in MAY_REJECT
        if grammar.accepts(words) != should_match:
            faults.append(f"{sentence!r} should {'' if should_match else 'not '}match")
        elif "GARBAGE" not in text and grammar.spells_out(words) != should_match:
            faults.append(f"the automaton disagrees about {sentence!r}")
        elif should_match and parse != "REJECT" and path.name not in OTHER_PARSE:
            ours = our_parse(grammar, words)
            if stated_parse(parse, grammar) not in (ours, ours[1:-1] if "parallel" in text else None):
                faults.append(f"{sentence!r} is parsed as {' '.join(ours)}")
            grammar.meaning(words)
    return faults


def test_every_file_loads_and_parses_as_it_says(grammars):
    paths = sorted(path for path in (grammars / "w3c").rglob("*") if path.is_file())
    assert len(paths) >= 246
    assert sum(len(sentences(load_grammar(path)[0])) for path in paths) > 300
    assert {path.name: faults for path in paths if (faults := faults_of(path))} == {}


def test_a_faulty_header_is_warned_of_and_no_valid_one_is(grammars):
    texts = {path.name: load_grammar(path)[0] for path in (grammars / "w3c").rglob("*") if path.is_file()}
    warned = {name for name, text in texts.items() if "SRGS requires" in str(header_faults(text, "en"))}
    valid = {name for name, text in texts.items() if any(out != "REJECT" for _, out in sentences(text))}
    assert warned >= TOLERATED and not warned & valid


@pytest.mark.parametrize(("old", "new"), [("(well) <3>", "(well) <1-3>"), ('["well",', '["ill",')])
def test_a_wrong_result_would_be_seen(old, new, grammars, tmp_path):
    text = load_grammar(grammars / "w3c" / "repeat-n-exact.gram")[0]
    (tmp_path / "changed.gram").write_text(re.sub(r"[ \t]+", " ", text).replace(old, new))
    assert faults_of(tmp_path / "changed.gram")
