"""The jitter buffer, on a clock of the test's own."""

import itertools
import random

import pytest

from escuta.service.protocols.mrcp.jitter import JitterBuffer, Late, Loss, MadeUp
from escuta.service.protocols.mrcp.rtp import Codec, Packet

PCMU = Codec(0, "PCMU", 8000, "pcm_mulaw", b"\xff")
QUIET = 254


def audio(number, step=None, value=None):
    """A packet is 160 bytes of its number, which is loud. Both counters wrap after the second."""
    timestamp = 160 * ((number if step is None else step) - 2) % (1 << 32)
    return Packet(0, (number - 2) % (1 << 16), timestamp, 7, bytes([value or number % 80]) * 160)


def play(arrivals, until):
    """All that comes of packets at their times, read every 20 ms."""
    buffer, sounds, waiting = JitterBuffer(PCMU, 101, 0), [], list(arrivals)
    for tick in range(round(until * 50) + 1):
        while waiting and waiting[0][0] <= tick / 50 + 1e-9:
            buffer.push(waiting.pop(0)[1], tick / 50)
        sounds += buffer.take(tick / 50)
    return sounds


def heard(sounds):
    """A number for each 20 ms. Silence reads as 255."""
    pieces = [one.audio if isinstance(one, MadeUp) else one for one in sounds]
    return list(b"".join(piece for piece in pieces if isinstance(piece, bytes))[::160])


def kinds(sounds):
    return {type(one) for one in sounds} - {bytes}


@pytest.mark.parametrize(
    "numbers, expected, lost",
    [
        ([0, 2, 1, 3, 5, 4], [0, 1, 2, 3, 4, 5], []),
        ([0, 1, 1, 0, 2], [0, 1, 2], []),
        ([0, 1, 3, 4], [0, 1, 1, 3, 4], [0.02]),
        ([0, 5, 6], [0, 0, 0, 255, 255, 5, 6], [0.08]),
        ([0, 2, 3, 4, 5, 6, 1, 7], [0, 0, 2, 3, 4, 5, 6, 7], [0.02]),
        ([1, 0, 2], [1, 2], []),
        ([200, 201, 7, 8], [40, 41, 7, 8], []),
    ],
    ids=["reordered", "repeated", "lost", "many lost", "too late", "the first overtaken", "a new start"],
)
def test_packets_become_an_unbroken_stream(numbers, expected, lost):
    sounds = play([(0.02 * n, audio(number)) for n, number in enumerate(numbers)], 0.02 * len(numbers) + 0.1)
    assert heard(sounds) == expected
    assert [one.seconds for one in sounds if isinstance(one, Loss)] == lost


@pytest.mark.parametrize("steps, most_added", [(-150, 0), (-10, 0), (150, 11), (10**6, 11)])
def test_a_clock_that_jumps_loses_no_audio_and_makes_no_long_pause(steps, most_added):
    sounds = play([(0.02 * n, audio(n, n + steps * (n > 4))) for n in range(10)], 0.2)
    assert [value for value in heard(sounds) if value != 255] == list(range(10))
    assert heard(sounds).count(255) <= most_added and not kinds(sounds)


@pytest.mark.parametrize("value, seconds", [(None, 4.9), (QUIET, 2.9)])
def test_a_stall_adds_nothing(value, seconds):
    packets = [audio(n, value=value) for n in range(20)]
    sounds = play([(0.02 * n + seconds * (n > 9), one) for n, one in enumerate(packets)], seconds + 0.4)
    assert sounds == [one.payload for one in packets]


def test_a_sender_that_pauses_is_silent_for_just_that_long_and_is_then_known():
    sounds = play([(0, audio(0, value=QUIET)), (0.8, audio(1, 40, QUIET))], 1.5)
    assert heard(sounds)[:41] == [QUIET, *[255] * 39, QUIET]
    assert 24 <= len(heard(sounds)[41:]) <= 26 and kinds(sounds) == {MadeUp}
    stalled = play([(0, audio(0, value=QUIET)), (0.8, audio(1, 40, QUIET)), (1.5, audio(2, 41))], 1.5)
    assert kinds(stalled) == {MadeUp, Late}


def test_an_outage_is_a_loss_and_the_timers_then_catch_up():
    sounds = play([(0, audio(0))], 5.1)
    assert sounds[1] == Loss(5) and 244 <= heard(sounds).count(255) <= 246


@pytest.mark.parametrize("delay, expected", [(0.02, set()), (1, {Loss})])
def test_a_new_source_is_a_loss_if_it_begins_late(delay, expected):
    sounds = play([(0, audio(1)), (delay, audio(900)._replace(source=8))], delay)
    assert heard(sounds) == [1, 20] and kinds(sounds) == expected


def events(*reports):
    return [
        Packet(101, n, time, 7, bytes([code, end, 0, 160])) for n, (time, code, end) in enumerate(reports)
    ]


def test_each_press_is_one_key_whichever_of_its_packets_come():
    packets = events(
        *[(0, 5, 0), (0, 5, 0x80), (800, 5, 0x80), (0, 5, 0x80)],
        *[(1600, 11, 0), (1600 + 0xFFFF, 11, 0), (90_000, 16, 0)],
        *[(0, 5, 0), (0, 5, 0x80), (0, 5, 0), (0, 5, 0x80)],  # a clock that went back, and stands still
    )
    assert play([(0, packet) for packet in packets], 0) == ["5", "5", "#", "5", "5"]


@pytest.mark.parametrize("seed", range(100))
def test_every_key_comes_once_and_in_order_or_a_loss_is_told(seed):
    chance = random.Random(seed)
    keys = chance.choices("0112", k=8)
    time, source, sequence, sent = chance.choice([0, (1 << 32) - 3000]), 7, itertools.count(65520), []
    for key in keys:
        time += 1600 + chance.choice([0, 0, -24_000, -2000, 80_000])
        if chance.random() < 0.2:
            source, sequence = source + chance.randrange(2), itertools.count(chance.randrange(10_000, 60_000))
        for end in (0, 0, 0x80, 0x80, 0x80):
            sent.append(
                Packet(101, next(sequence) % 65536, time % (1 << 32), source, bytes([int(key), end, 0, 160]))
            )
    is_lossy = seed % 2
    if is_lossy:  # but for the ends, whose loss nothing could show
        runs = [
            at
            for at in range(5, 30)
            if all(b.sequence == a.sequence + 1 for a, b in itertools.pairwise(sent[at - 1 : at + 7]))
        ]
        at = chance.choice(runs)
        del sent[at : at + 6]
    arrivals = [(0.02 * n + chance.uniform(0, 0.035), packet) for n, packet in enumerate(sent)]
    sounds = play(sorted(arrivals + arrivals[::5]), 1)
    told = sum(one.seconds for one in sounds if isinstance(one, Loss)) >= 0.06
    assert [one for one in sounds if isinstance(one, str)] == keys or (is_lossy and told)
