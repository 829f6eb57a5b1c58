"""What a microphone hears around the speaker: waits, sounds, tones, music and a second voice.

All of it is labelled as silence. Samples have shape (n,) and full scale 1.0.
"""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ....engine.acoustic.units import SILENCE
from ....engine.jit.arrays import Floats
from ...corpus import tones
from ...corpus.augment import (
    LEVEL_SECONDS,
    Conditions,
    add_noise,
    change_speed,
    convolve,
    excerpt,
    muffled_response,
    noise_gate,
    speech_power,
    voice_levels,
)
from ..corpus import Recording
from ..segments import Segments
from ..transcript import NO_WORD

KEPT_PAUSE_SECONDS = (0.05, 0.6)  # at either end of a clip; the rest would only cost time
# Shares of the clips:
PADDED_SHARE = 0.15
SECOND_VOICE_SHARE = 0.14
INTERRUPTED_SHARE = 0.08  # a sound comes before or after the speech
ACCOMPANIED_SHARE = 0.14  # one lies under it
CLEAN_SHARE = 0.15
FAINT_SHARE = 0.12  # from a microphone set far too low
TELEPHONE_SHARE = 0.42
CALL_SHARE = 0.4  # of those
MUFFLED_SHARE = 0.1
GATED_SHARE = 0.06
# Of the short clips, whose weak ends are what a voice detector or a noise gate takes:
SHORT_WORDS = 4
SHORT_GATED_SHARE = 0.18
DETECTED_SHARE = 0.22

SECOND_VOICE_DB = (15.0, 35.0)  # below the speaker
FAINT_PEAK_DB = (-58.0, -32.0)
GATE_DB = (14.0, 30.0)  # below the peak
GATE_DEPTH_DB = (8.0, 30.0)
HANGOVER_SECONDS = 0.09  # the most that a voice detector keeps at either end
ONSET_SECONDS = 0.09
TUNES = 200
TUNE_SECONDS = 6


class Scene(NamedTuple):
    samples: Floats
    segments: Segments
    # Until the speaker begins, nothing tells a second voice from a quiet speaker who is alone. Teaching that
    # it is silence would deafen the network to the latter, so those seconds are heard but not learnt from.
    unlabelled: float = 0.0


class Scenes:
    def __init__(self, conditions: Conditions, rate: int) -> None:
        self._conditions = dataclasses.replace(conditions, telephone=TELEPHONE_SHARE, call=CALL_SHARE)
        self._rate = rate

    def around(self, recording: Recording, segments: Segments, speed: float, random: Generator) -> Scene:
        """The recording at `speed` times its own, in new surroundings and through a new channel."""
        scene = Scene(recording.samples, segments)
        if recording.words:
            scene = self._trimmed(scene, random)
        scene = Scene(change_speed(scene.samples, speed), scene.segments.scaled(1 / speed))
        is_short = len(recording.words) <= SHORT_WORDS
        if random.random() < MUFFLED_SHARE:
            scene = scene._replace(samples=convolve(scene.samples, muffled_response(self._rate, random), 128))
        if random.random() < (SHORT_GATED_SHARE if is_short else GATED_SHARE):
            gate = random.uniform(*GATE_DB), random.uniform(*GATE_DEPTH_DB)
            scene = scene._replace(samples=noise_gate(scene.samples, self._rate, *gate))
        additions = [
            (PADDED_SHARE, self._with_waits),
            (SECOND_VOICE_SHARE * bool(self._conditions.voices), self._with_second_voice),
            (INTERRUPTED_SHARE, self._interrupted),
            (ACCOMPANIED_SHARE, self._accompanied),
            (DETECTED_SHARE * is_short, self._detected),
        ]
        draw = random.random()
        for share, add in additions if recording.words else ():
            if 0 <= draw < share:
                scene = add(scene, random)
            draw -= share
        return scene._replace(samples=self._through_channel(scene.samples, random))

    def without_speech(self, seconds: float, random: Generator) -> Scene:
        """Noise or sounds alone, at any level."""
        length = int(seconds * self._rate)
        quiet = dataclasses.replace(self._conditions, voices=(), noise=0.3, room=0.2, peak_db=(-55.0, 0.0))
        if random.random() < 0.2:
            samples = quiet.background(length, random)
        else:
            wait = int(random.uniform(0, 0.6) * self._rate) * int(random.random() < 0.6)
            samples = np.pad(self._sound(length - wait, random), (wait, 0))
        return Scene(quiet.apply(samples, self._rate, random), Segments.silence(seconds))

    def _through_channel(self, samples: Floats, random: Generator) -> Floats:
        if random.random() < CLEAN_SHARE:
            return samples
        conditions = self._conditions
        if random.random() < FAINT_SHARE:
            conditions = dataclasses.replace(conditions, peak_db=FAINT_PEAK_DB, telephone=0)
        return conditions.apply(samples, self._rate, random)

    def _trimmed(self, scene: Scene, random: Generator) -> Scene:
        segments = scene.segments
        spoken = np.flatnonzero(segments.words != NO_WORD)
        before, after = random.uniform(*KEPT_PAUSE_SECONDS, 2)
        start = max(0.0, segments.edges[spoken[0]] - before)
        end = min(segments.edges[-1], segments.edges[spoken[-1] + 1] + after)
        samples = scene.samples[round(start * self._rate) : round(end * self._rate)]
        return Scene(samples, segments.cut(0, len(segments.units), start, end))

    def _detected(self, scene: Scene, random: Generator) -> Scene:
        """What a voice detector would pass on. A sound that it cuts off is labelled at the very edge."""
        loud = np.flatnonzero(voice_levels(scene.samples, self._rate) > -random.uniform(*GATE_DB))
        before, after = random.uniform(0, HANGOVER_SECONDS, 2) * (random.random(2) < 0.7)
        start = max(0.0, loud[0] * LEVEL_SECONDS - before)
        end = min(len(scene.samples) / self._rate, (loud[-1] + 1) * LEVEL_SECONDS + after)
        if not (segments := scene.segments.squeezed(start, end)):
            return scene
        return Scene(scene.samples[round(start * self._rate) : round(end * self._rate)], segments)

    def _padded(self, scene: Scene, before: float, after: float) -> Scene:
        """With seconds of silence at the ends, as a new pause or as more of the one that is there."""
        units, words = list(scene.segments.units), list(scene.segments.words)
        edges = list(scene.segments.edges + before)
        if before and units[0] != SILENCE:
            units, words, edges = [SILENCE, *units], [NO_WORD, *words], [0.0, *edges]
        if after and units[-1] != SILENCE:
            units, words, edges = [*units, SILENCE], [*words, NO_WORD], [*edges, 0.0]
        samples = np.pad(scene.samples, (int(before * self._rate), int(after * self._rate)))
        edges[0], edges[-1] = 0.0, len(samples) / self._rate
        return Scene(samples, Segments(np.array(units, np.int32), np.array(words, np.int32), np.array(edges)))

    def _with_waits(self, scene: Scene, random: Generator) -> Scene:
        return self._padded(scene, *random.uniform(0.06, 0.8, 2) * (random.random(2) < (0.8, 0.4)))

    def _with_second_voice(self, scene: Scene, random: Generator) -> Scene:
        power = speech_power(scene.samples, self._rate)
        before, after = random.uniform(0.3, (2.0, 2.5)) * (random.random(2) < (0.55, 0.9))
        samples, segments, _ = self._padded(scene, before, after)
        voices = self._conditions.voices
        voice = excerpt(voices[int(random.integers(len(voices)))], len(samples), random).astype(np.float32)
        voice = self._at_power(voice, power / 10 ** (random.uniform(*SECOND_VOICE_DB) / 10))
        onset = float(segments.edges[np.argmax(segments.words != NO_WORD)])
        return Scene(samples + voice, segments, max(0.0, onset - ONSET_SECONDS))

    def _interrupted(self, scene: Scene, random: Generator) -> Scene:
        power = speech_power(scene.samples, self._rate) * 10 ** (random.uniform(-18, 6) / 10)
        seconds, gap = random.uniform((0.3, 0.05), (1.5, 0.4))
        sound = self._at_power(self._sound(int(seconds * self._rate), random), power)
        if random.random() < 0.6:
            scene = self._padded(scene, seconds + gap, 0)
            scene.samples[: len(sound)] += sound
        else:
            scene = self._padded(scene, 0, seconds + gap)
            scene.samples[-len(sound) :] += sound
        return scene

    def _accompanied(self, scene: Scene, random: Generator) -> Scene:
        scene = self._with_waits(scene, random)
        sound = self._sound(len(scene.samples), random)
        return scene._replace(samples=add_noise(scene.samples, sound, random.uniform(3, 26), self._rate))

    def _sound(self, length: int, random: Generator) -> Floats:
        """A recorded sound, a tune or tones."""
        sounds, draw = self._conditions.sounds, random.random()
        if sounds and random.random() < 0.65:
            source = sounds[int(random.integers(len(sounds)))]
        elif draw < 0.5:
            source = _tune(int(random.integers(TUNES)), self._rate)
        else:
            return (tones.keypad_tones if draw < 0.75 else tones.progress_tone)(length, self._rate, random)
        speed = random.uniform(0.8, 1.25)
        needed = int(length * speed) + 16
        # Recordings are mostly silence, so take the louder of two places.
        part = max((excerpt(source, needed, random) for _ in range(2)), key=lambda part: part.std())
        return change_speed(part.astype(np.float32), speed)[:length]

    def _at_power(self, samples: Floats, power: float) -> Floats:
        peak_power = float(abs(samples).max()) ** 2
        own = max(speech_power(samples, self._rate), peak_power / 100, 1e-12)  # a click must not deafen
        return samples * np.float32(np.sqrt(power / own))


@functools.cache
def _tune(number: int, rate: int) -> Floats:
    return tones.tune(TUNE_SECONDS * rate, rate, np.random.default_rng(number))
