"""Audio at 16 kHz that is declared to be at 8 kHz."""

from dataclasses import replace

from escuta.engine import Recognizer
from escuta.models import load_model, read_audio
from escuta.models.corpus.augment import telephone
from escuta.models.corpus.manifest import evenly_spaced, read_manifest
from escuta.models.evaluation.transcription import recognise

COMMANDS = ["yes", "no", "up", "down", "left", "right", "go", "stop"]


def test_a_slowed_command_is_seldom_another_and_a_telephone_loses_little(corpora):
    clips = [clip for clip in read_manifest(corpora / "commands/dev.jsonl") if clip.text == "down"]
    spoken = [read_audio(clip.path, 16000)[0] for clip in evenly_spaced(clips, 30)]
    model = load_model("en")
    deaf = replace(model.acoustics, calibration=model.acoustics.calibration | {"slowed_spectrum": {}})

    def actions(model, recordings, rate):
        recognizer = Recognizer(model, phrases=COMMANDS, partials=False)
        return [
            own.text for samples in recordings for own in recognise(recognizer, [samples], rate) if own.text
        ]

    wrong = [
        sum(text != "down" for text in actions(own, spoken, 8000))
        for own in (model, replace(model, acoustics=deaf))
    ]
    assert 2 * wrong[0] < wrong[1]
    assert actions(model, [telephone(samples, 16000) for samples in spoken], 16000).count("down") >= 26
