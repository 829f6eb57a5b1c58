import io

import av
import pytest

from escuta.engine import Alternative, Final, Word
from escuta.models.evaluation.results import join_finals, to_srt, to_vtt


def final(text, start, confidence=0.9, pace=0.25, **more):
    words = [
        Word(w, start + i * pace, start + (i + 1) * pace, confidence) for i, w in enumerate(text.split())
    ]
    return Final(text, confidence, start, start + len(words) * pace, tuple(words), **more)


def test_silence_and_rejected_speech_have_every_field_and_no_words():
    nothing = {"duration": 2, "text": "", "confidence": 0, "words": [], "intent": None, "slots": {}}
    nothing |= {"written": "", "value": None, "grammar": None, "tags": [], "intents": [], "heard": ""}
    assert join_finals([], 2) == join_finals([final("", 0, 0.2)], 2) == nothing


def test_utterances_are_joined_and_none_is_lost():
    first = final("a small tea", 0, 0.8, intent="order", slots={"size": "small", "drink": "tea"})
    result = join_finals(
        [first, final("", 1), final("large", 2, 0.4, intent="fix", slots={"size": "large"})], 3
    )
    assert (result["text"], result["confidence"], result["intent"]) == ("a small tea large", 0.8, "order")
    assert result["slots"] == {"size": "small", "drink": "tea"}
    assert result["words"][3] == {"word": "large", "start": 2, "end": 2.25, "confidence": 0.4}
    assert [part["slots"]["size"] for part in result["utterances"]] == ["small", "large"]


def test_intent_slots_and_value_are_those_of_one_reading():
    said = [("unlock", "garage"), ("lock", "front door"), ("unlock", "shed")]
    finals = [
        final(door, at, intent=verb, slots={"door": door}, value=door) for at, (verb, door) in enumerate(said)
    ]
    for count, door in ((2, "garage"), (3, "shed")):
        result = join_finals(finals[:count], 3)
        assert (result["intent"], result["slots"], result["value"]) == ("unlock", {"door": door}, door)


def test_alternatives_are_kept():
    result = join_finals([final("no", 0, alternatives=(Alternative("no", 0.9), Alternative("go", 0.1)))], 1)
    assert [reading["text"] for reading in result["alternatives"]] == ["no", "go"]


def test_cycles_add_up_and_the_worst_latency_stands():
    timings = [
        {"cycles": 10 * n, "latency_cycles": n, "latency_us": n / 2, "stages": {"fft": n}} for n in (4, 2)
    ]
    joined = join_finals([final("go", 0, hardware=timing) for timing in timings], 1)["hardware"]
    assert joined == {"cycles": 60, "latency_cycles": 4, "latency_us": 2, "stages": {"fft": 6}}


@pytest.mark.parametrize(("write", "name"), [(to_srt, "srt"), (to_vtt, "webvtt")])
def test_ffmpeg_reads_short_cues_with_every_word_and_the_right_times(write, name):
    finals = [final("seventeen " * 30, 1.5), final("", 20), final("one two three four", 3599.9996, pace=3)]
    with av.open(io.BytesIO(write(finals).encode()), format=name) as file:
        cues = [
            (packet.pts, packet.duration, bytes(packet).decode()) for packet in file.demux() if packet.size
        ]
    assert " ".join(text for *_, text in cues).split() == ["seventeen"] * 30 + ["one", "two", "three", "four"]
    assert (cues[0][:2], cues[-2]) == ((1500, 2000), (3_600_000, 6000, "one two"))
    assert all(text.count("\n") <= 1 and max(map(len, text.split("\n"))) <= 42 for *_, text in cues)


def test_a_users_label_stays_text():
    finals = [Final("<b>r&d\n\n--> {\\an8}", 1, 0, 1)]
    assert to_vtt(finals) == "WEBVTT\n\n00:00:00.000 --> 00:00:01.000\n&lt;b&gt;r&amp;d --&gt; {\\an8}\n\n"
    assert to_srt(finals) == "1\n00:00:00,000 --> 00:00:01,000\n‹b›r&d --› (\\an8)\n\n"


@pytest.mark.parametrize("lead", range(24))
def test_subtitles_show_the_written_form_and_never_break_a_number(lead):
    said = (
        "call " * lead
        + "um five two four eight two one nine nine three five one eight one nine oh six uh now"
    )
    written = ("call " * lead + "5248 2199 3518 1906 now.").capitalize()
    cues = to_srt([final(said, 0, written=written)]).strip().split("\n\n")
    lines = [line for cue in cues for line in cue.split("\n")[2:]]
    assert " ".join(lines) == written
    assert any("5248 2199 3518 1906" in line for line in lines)
