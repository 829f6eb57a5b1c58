from pathlib import Path

import pytest

from escuta.engine import Options
from escuta.models.corpus.manifest import Clip
from escuta.models.evaluation.routing import listed_intents
from escuta.models.evaluation.scoring import ClipScore, Evaluation

JSGF = "public <on> = <light> on; public <off> = <light> off; <light> = lamp;"
EXAMPLES = "examples: {pay: [pay my bill], none: [hello]}"


def test_rates_of_a_worked_example():
    pairs = [("a", "a"), ("a", "b"), ("a", "b"), ("b", None), ("x", None), ("x", "a"), (None, "a")]
    scores = [ClipScore(Clip(Path("a.wav"), intent=wanted), "", intent=given) for wanted, given in pairs]
    assert Evaluation(scores, intents={"a", "b"}).summary()["intents"] == {
        **{"listed": 4, "right": 0.25, "misrouted": 0.5},
        **{"unlisted": 2, "unlisted_taken": 0.5, "unlisted_intents": ["x"]},
        "confusions": [
            {"intent": "a", "taken_for": "b", "count": 2},
            {"intent": "x", "taken_for": "a", "count": 1},
        ],
    }
    assert Evaluation(scores[-1:]).summary()["intents"] is None


@pytest.mark.parametrize(
    ("options", "intents"),
    [
        ({"grammar": JSGF}, {"on", "off"}),
        (
            {"grammar": "#ABNF 1.0;\nroot $all;\n$all = $a | $b;\npublic $a = up;\npublic $b = down;"},
            {"a", "b"},
        ),
        ({"grammar": "#ABNF 1.0;\nroot $all;\n$all = go $a {out=1};\n$a = up;"}, {"all"}),
        ({"grammar": "[Up]\ngo up\n[Down]\ngo down\n"}, {"Up", "Down"}),
        ({"grammar": "intents:\n  Up:\n    data:\n      - sentences: [go up]"}, {"Up"}),
        ({"grammar": EXAMPLES}, {"pay"}),
        ({"grammars": {"a": EXAMPLES, "b": JSGF}}, {"pay", "on", "off"}),
        ({"grammar": "yes\nno"}, set()),
        ({}, set()),
    ],
)
def test_every_format_lists_its_intents(options, intents):
    assert listed_intents(Options(**options), "en") == intents


def test_eval_scores_intents_from_speech(cli, speak, tmp_path):
    soundfile = pytest.importorskip("soundfile")
    rows = [("turn the lights on", "on"), ("turn the lights off", "on"), ("turn the lights off", "dim")]
    for number, (text, _) in enumerate(rows):
        soundfile.write(tmp_path / f"{number}.wav", speak(text), 16000)
    lines = [f"{number}.wav,{intent}" for number, (_, intent) in enumerate(rows)]
    (tmp_path / "calls.csv").write_text("\n".join(["audio_filepath,intent", *lines]))
    (tmp_path / "g.gram").write_text("public <on> = turn the lights on; public <off> = turn the lights off;")
    result = cli("eval", tmp_path / "calls.csv", "--grammar", tmp_path / "g.gram")
    assert (result.status, result.err) == (0, "")
    for expected in ("50.00% of 2 listed", "100.00% of 1 (dim)", "1 x on taken for off"):
        assert expected in result.out
