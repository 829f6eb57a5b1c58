"""A telephone call, simulated: gain control, a real codec, and lost packets.

Samples have shape (n,) and full scale 1.0. No codec delays them by more than 10 ms.
"""

import io

import av
import numpy as np
import soxr
from numpy.random import Generator

from ...engine.jit.arrays import Floats

RATE = 8000
PACKET = 160  # samples: 20 ms
CODECS = {"pcm_mulaw": 0.3, "pcm_alaw": 0.15, "gsm": 0.35, "libopus": 0.2}  # with each one's share of calls
OPUS_BITS_A_SECOND = (6000, 8000, 12000, 16000)
GAIN_CONTROL_SHARE = 0.3
LOSSY_SHARE = 0.25
LOSS = (0.005, 0.04)  # the chance that a burst of lost packets begins
MEAN_BURST = 1.5  # packets


def simulate_call(samples: Floats, rate: int, random: Generator) -> Floats:
    """`samples` as the far end would hear them, at the same `rate` and length."""
    narrow = soxr.resample(samples, rate, RATE)
    if len(narrow) < PACKET:
        return samples
    if random.random() < GAIN_CONTROL_SHARE:
        narrow = control_gain(narrow, most_db=random.uniform(6, 18), release_db=random.uniform(3, 15))
    codec = str(random.choice(list(CODECS), p=list(CODECS.values())))
    narrow = through_codec(narrow, codec, int(random.choice(OPUS_BITS_A_SECOND)))
    if random.random() < LOSSY_SHARE:
        narrow = lose_packets(narrow, random.uniform(*LOSS), random)
    return _fitted(soxr.resample(narrow, RATE, rate), len(samples))


def control_gain(samples: Floats, most_db: float, release_db: float) -> Floats:
    """Turn quiet stretches up by at most `most_db`. Gain falls at once, and rises `release_db` a second."""
    packets = _fitted(samples, len(samples) + -len(samples) % PACKET).reshape(-1, PACKET)
    peaks_db = 20 * np.log10(abs(packets).max(axis=1) + 1e-6)
    decay = np.arange(len(packets)) * release_db * PACKET / RATE
    envelope_db = np.maximum.accumulate(peaks_db + decay) - decay
    gains = 10 ** (np.minimum(peaks_db.max() - envelope_db, most_db) / 20)
    smooth = np.interp(np.arange(len(samples)), np.arange(len(packets)) * PACKET, gains)
    return (samples * smooth).astype(np.float32)


def through_codec(samples: Floats, codec: str, bits_a_second: int = 8000) -> Floats:
    """Encode and decode at 8 kHz with one of CODECS. Only Opus heeds the bit rate."""
    pcm = np.rint(np.clip(samples, -1, 1) * 32767).astype(np.int16)
    decoded = _through_gsm(pcm) if codec == "gsm" else _through_ffmpeg(pcm, codec, bits_a_second)
    return _fitted(decoded, len(samples))


def lose_packets(samples: Floats, chance: float, random: Generator) -> Floats:
    """Replace bursts of packets with silence or, as concealment does, with fading repeats of the last."""
    samples = samples.copy()
    packets = samples[: len(samples) // PACKET * PACKET].reshape(-1, PACKET)
    fade = random.choice([0.0, 0.7])
    for first in 1 + np.flatnonzero(random.random(len(packets) - 1) < chance):
        for lost in range(first, min(len(packets), first + random.geometric(1 / MEAN_BURST))):
            packets[lost] = fade * packets[lost - 1]
    return samples


def _through_gsm(pcm: np.ndarray) -> Floats:
    """By libsndfile, since av's wheels can only decode GSM."""
    import soundfile  # late, since most commands that import this file never need it

    file = io.BytesIO()
    soundfile.write(file, pcm, RATE, "GSM610", format="WAV")
    file.seek(0)
    return soundfile.read(file, len(pcm), dtype="float32")[0].astype(np.float32)


def _through_ffmpeg(pcm: np.ndarray, codec: str, bits_a_second: int) -> Floats:
    encoder = av.AudioCodecContext.create(codec, "w")
    decoder = av.AudioCodecContext.create(codec, "r")
    assert isinstance(encoder, av.AudioCodecContext) and isinstance(decoder, av.AudioCodecContext)
    for context in (encoder, decoder):
        context.sample_rate, context.layout = RATE, "mono"
    encoder.format = "s16"
    if codec == "libopus":
        encoder.bit_rate = bits_a_second
        encoder.options = {"application": "voip", "compression_level": "1"}
    frame = av.AudioFrame.from_ndarray(pcm[None], format="s16", layout="mono")
    frame.sample_rate = RATE
    packets = [*encoder.encode(frame), *encoder.encode(None)]
    frames = [frame for packet in packets for frame in decoder.decode(packet)]
    decoded = np.concatenate([frame.to_ndarray()[0] for frame in frames]).astype(np.float32) / 32768
    return soxr.resample(decoded, frames[0].sample_rate, RATE)  # Opus always decodes to 48 kHz


def _fitted(samples: Floats, length: int) -> Floats:
    return np.pad(samples[:length], (0, max(0, length - len(samples))))
