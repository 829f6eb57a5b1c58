import datetime
import itertools
import re

import pytest

from escuta.engine import EscutaError, Recognizer
from escuta.engine.grammar import compile_keypad, grammar_mode
from escuta.models import load_model

XML = """<grammar mode='dtmf' root="r"><rule id="r"><one-of>
<item>1 2</item><item>* <item repeat="0-2">1</item></item>
<item>12 #</item></one-of></rule></grammar>"""
SAME_KEYS = [
    XML,
    '#ABNF 1.0; mode dtmf; root $r; $r = 1 2 [pound] | "*" dtmf-1<0-2>;',
    'public <r> = 12 ["#"] | star [1 [1]];',
    "12\n12#\n*\n* 1\n*11",
]


@pytest.mark.parametrize("text", SAME_KEYS)
def test_keys_are_complete_or_extendable_as_brute_force_says(text):
    grammar = compile_keypad(text, "en")
    entries = ["".join(keys) for length in range(5) for keys in itertools.product("12*#", repeat=length)]
    sentences = [keys for keys in entries if re.fullmatch(r"12#?|\*1{0,2}", keys)]
    for keys in entries:
        extendable = any(sentence.startswith(keys) and sentence != keys for sentence in sentences)
        assert grammar.match_keys(keys) == (keys in sentences, extendable), keys


@pytest.mark.parametrize(
    ("uri", "keys", "value", "extendable", "wrong"),
    [
        ("dtmf/digits?length=4", "0123", "0123", False, "012"),
        ("grammar/digits?minlength=2;maxlength=3", "01", "01", True, "0123"),
        ("dtmf/boolean", "2", False, False, "3"),
        ("dtmf/boolean?y=7;n=9", "7", True, False, "1"),
        ("yesno", "1", "yes", False, "11"),
        ("dtmf/number", "012*5", "12.5", True, "1*"),
        ("dtmf/number?min=2;max=12", "12", "12", False, "13"),
        ("dtmf/currency", "12*5", "12.50", True, "1*234"),
        ("dtmf/date", "20240229", "20240229", False, "20230229"),
        ("dtmf/time", "0730", "0730?", False, "0760"),
        ("dtmf/time", "1900", "1900h", False, "2400"),
        ("dtmf/phone", "5551234*89", "5551234x89", True, "*1"),
    ],
)
def test_built_in_rules_take_keys(uri, keys, value, extendable, wrong):
    grammar = compile_keypad(f"builtin:{uri}", "pt")
    assert grammar.match_keys(keys) == (True, extendable)
    assert grammar.meaning(list(keys)).value == value
    assert not grammar.match_keys(wrong).complete


def test_a_date_is_one_that_the_calendar_has():
    grammar = compile_keypad("builtin:dtmf/date", "en")
    days = {f"{datetime.date(2024, 1, 1) + datetime.timedelta(n):%m%d}" for n in range(366)}
    assert {f"{n:04}" for n in range(1400) if grammar.match_keys(f"2024{n:04}").complete} == days


def test_tags_and_several_grammars_work_for_keys():
    account = 'mode dtmf; root $r; $r = $<builtin:dtmf/digits?length=2> "*" {out = rules.digits * 2};'
    grammar = compile_keypad({"agent": "0", "account": account}, "en")
    assert grammar.match_keys("0") == (True, True)
    assert [(found.grammar, found.value) for found in map(grammar.meaning, ["0", "04*"])] == [
        ("agent", None),
        ("account", 8),
    ]


def test_the_mode_is_seen_without_compiling():
    voice = [
        "builtin:digits",
        "#ABNF 1.0; /* mode dtmf; */",
        '<!-- <grammar mode="dtmf"> --><grammar/>',
        "yes",
    ]
    assert {grammar_mode(text) for text in (*SAME_KEYS[:2], "builtin:dtmf/digits")} == {"dtmf"}
    assert {grammar_mode(text) for text in voice} == {"voice"}


def test_words_and_keys_are_not_mixed_up():
    with pytest.raises(EscutaError, match="line 2, column 1: 'yes' is not a key"):
        compile_keypad("1\nyes", "en")
    with pytest.raises(EscutaError, match="the dtmf option"):
        Recognizer(load_model("en"), grammar=XML)
