import numpy as np
import pytest

from escuta.engine import Recognizer
from escuta.models import load_model, read_audio
from escuta.models.corpus.manifest import read_manifest
from escuta.models.evaluation.scoring import evaluate


def hear(recognizer, samples, rate=16000):
    stream = recognizer.stream(rate)
    events = [*stream.feed(samples), *stream.finish()]
    return [event for event in events if hasattr(event, "slots") and event.text]


@pytest.mark.parametrize(
    ("example", "sentence", "slots"),
    [
        ("elevador.gram", "terceiro andar", {"andar": "3"}),
        ("elevador.gram", "décimo andar", {"andar": "10"}),
    ],
)
def test_the_lift_grammar_fills_its_slot(example, sentence, slots, speak, repository):
    recognizer = Recognizer(load_model("pt"), grammar=(repository / "examples" / example).read_text("utf-8"))
    assert [final.slots for final in hear(recognizer, speak(sentence, voice="pt-br"))] == [slots]


def test_the_dialling_grammar_fills_its_slot(speak, repository):
    """One of the few synthetic requests that the model gets whole, though too narrowly to accept."""
    grammar = (repository / "examples" / "discagem.gram").read_text("utf-8")
    speech = speak("quero discar meia dois meia sete três quatro", voice="pt-br")
    finals = hear(Recognizer(load_model("pt"), grammar=grammar, reject=False), speech)
    assert [final.slots for final in finals] == [{"numero": "626734"}]


def test_new_speakers_are_understood_and_other_sounds_are_not(corpora):
    clips = read_manifest(corpora / "lapsbm/dev.jsonl")
    recognizer = Recognizer(load_model("pt"), phrases=[clip.text for clip in clips[::2]])
    assert evaluate(recognizer, clips[::2]).sentence_error <= 0.1
    assert evaluate(recognizer, clips[1::10]).accepted == 0
    assert not hear(recognizer, np.zeros(48000, np.int16))
    noise, rate = read_audio(read_manifest(corpora / "noise/all.jsonl")[0].path)
    assert not hear(recognizer, noise[: 5 * rate], rate)
