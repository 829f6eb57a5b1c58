"""Music on hold, made up at random and played on sampled instruments."""

import struct
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from numpy.random import Generator

from ...engine.jit.arrays import Floats
from .audio import read_audio
from .tones import SCALES

MELODIC_PROGRAMS = 112  # General MIDI's last sixteen are effects
DRUM_CHANNEL = 9
TICKS_A_SECOND = 200


def play(pieces: int, seconds: int, sound_font: Path, rate: int, random: Generator) -> list[Floats]:
    """Random pieces for random bands, played by the program `fluidsynth` on a General MIDI `sound_font`."""
    notes = [event for piece in range(pieces) for event in _piece(piece * seconds, seconds, random)]
    with tempfile.TemporaryDirectory() as folder:
        score, sound = Path(folder, "music.mid"), Path(folder, "music.wav")
        score.write_bytes(_midi_file(notes))
        command = ["fluidsynth", "-niq", "-C0", "-r16000", "-F", sound, sound_font, score]
        subprocess.run(command, check=True, capture_output=True)
        samples = read_audio(sound, rate)[0]
    return [samples[piece * seconds * rate : (piece + 1) * seconds * rate] for piece in range(pieces)]


def _piece(start: float, seconds: float, random: Generator) -> list[tuple[float, bytes]]:
    """MIDI messages and their times."""
    beat, key, scale = random.uniform(0.3, 0.8), random.integers(12), SCALES[random.integers(len(SCALES))]
    messages = []
    for channel in [*range(random.integers(1, 5)), *[DRUM_CHANNEL] * random.integers(2)]:
        program = 0 if channel == DRUM_CHANNEL else random.integers(MELODIC_PROGRAMS)
        messages.append((start, bytes([0xC0 + channel, program])))
        octave, degree, chord = random.integers(3, 7), 0, random.choice([1, 1, 3])
        time, pace = start + 0.01, beat * random.choice([0.5, 1, 1, 2])
        while (length := pace * random.choice([0.5, 0.5, 1, 1, 2])) + time < start + seconds:
            degree = int(np.clip(degree + random.integers(-3, 4), 0, 10))
            for place in range(degree, degree + 2 * chord, 2) if random.random() < 0.88 else ():
                note = 12 * (octave + place // len(scale)) + key + scale[place % len(scale)]
                note = random.integers(35, 60) if channel == DRUM_CHANNEL else min(note, 100)
                messages.append((time, bytes([0x90 + channel, note, random.integers(60, 120)])))
                messages.append((time + length * random.uniform(0.5, 0.98), bytes([0x80 + channel, note, 0])))
            time += length
    return messages


def _midi_file(messages: list[tuple[float, bytes]]) -> bytes:
    track, now = bytearray(), 0
    for time, message in sorted(messages, key=lambda timed: timed[0]):
        wait = round(time * TICKS_A_SECOND) - now
        track += bytes([0x80 | wait >> 7, wait & 0x7F]) + message
        now += wait
    track += b"\x81\x00\xff\x2f\x00"  # the end, after a moment
    ticks_a_beat = TICKS_A_SECOND // 2  # the default tempo is two beats a second
    return struct.pack(">4sI3H4sI", b"MThd", 6, 0, 1, ticks_a_beat, b"MTrk", len(track)) + track
