"""Whatever the network does, a success has every digit."""

import time
from xml.etree import ElementTree

import numpy as np
import pytest
import soxr

DIGITS, KEYS = "builtin:grammar/digits", "builtin:dtmf/digits"
GROUP = "29340"
NUMBER = 2 * GROUP
WHOLE, REFUSED = ("000 success", NUMBER), ("001 no-match", "")


@pytest.fixture(scope="module")
def said(sphinx_data, platform):
    """The group in µ-law, in whole packets and with next to no silence around it."""
    samples = np.fromfile(sphinx_data / "tidigits" / "dhd.2934z.raw", "<i2") / 32768
    return platform.mu_law(soxr.resample(samples, 16000, 8000)[1760:12_960])


def quiet(seconds):
    return b"\xff" * round(8000 * seconds)


def listen(call, grammar, **headers):
    """With no threshold, so that only the network can be why an answer is refused."""
    response = call.request("RECOGNIZE", grammar, No_Input_Timeout=60_000, Confidence_Threshold=0, **headers)
    assert response.summary == "200 IN-PROGRESS"


def answer(call):
    while (message := call.hear()).start[2] != "RECOGNITION-COMPLETE":
        pass
    return message.headers["completion-cause"], ElementTree.fromstring(message.body).findtext(
        ".//{*}instance"
    )


def suppress_silence(call):
    call.play([call.packet(b"\x50", 13, samples=0)])  # comfort noise (RFC 3389)


@pytest.mark.parametrize("early", [0, 30], ids=["between groups", "in a word"])
def test_a_stall_loses_nothing(call, said, early):
    listen(call, DIGITS, Speech_Incomplete_Timeout=800)
    first, rest = call.packets(quiet(0.3) + said + quiet(0.3)), call.packets(said + quiet(2))
    packets, cut = first + rest, len(first) - early
    call.play(packets[:cut])
    time.sleep(1.5)
    call.play(packets[cut:])
    assert answer(call) == WHOLE


def test_a_stall_between_keys_loses_none(call):
    listen(call, KEYS, DTMF_Interdigit_Timeout=800)
    call.play(call.packets(quiet(0.3)))
    call.press(NUMBER[:4])
    time.sleep(1.5)
    call.press(NUMBER[4:])
    call.play(call.packets(quiet(2)))
    assert answer(call) == WHOLE


@pytest.mark.parametrize("is_stall", [False, True], ids=["a pause", "a stall within the pause"])
def test_a_sender_that_suppresses_silence(call, said, is_stall):
    listen(call, DIGITS, Speech_Incomplete_Timeout=600)
    call.play(call.packets(quiet(0.3) + said + quiet(0.1)))
    suppress_silence(call)
    time.sleep(1.5 if is_stall else 0.2)
    call.timestamp += 1600
    call.play(call.packets(said + quiet(0.1)))
    suppress_silence(call)
    assert answer(call) == (REFUSED if is_stall else WHOLE)


def test_a_clock_that_steps_back_drops_no_key(call):
    for _ in range(2):
        listen(call, KEYS, DTMF_Term_Char="#")
        call.play(call.packets(quiet(2)))
        call.press(NUMBER + "#")
        assert answer(call) == WHOLE
        call.timestamp = (call.timestamp - 3 * 8000) % (1 << 32)


def test_a_lost_digit_is_no_match(call, said):
    listen(call, DIGITS)
    packets = call.packets(quiet(0.3) + said + said + quiet(2.5))
    call.play(packets[:60] + packets[80:])
    assert answer(call) == REFUSED

    listen(call, KEYS, DTMF_Term_Char="#")
    call.press("42")
    for _ in range(5):
        call.packet(b"the packets of a key, which never come")
    call.press("19305#")
    assert answer(call) == REFUSED


@pytest.mark.parametrize(
    "grammar, expected", [(DIGITS, REFUSED), (DIGITS + "?length=5", ("000 success", GROUP))]
)
def test_audio_that_breaks_off_ends_only_an_answer_that_could_not_go_on(call, said, grammar, expected):
    listen(call, grammar)
    call.play(call.packets(quiet(2.2) + said + quiet(0.3)))
    assert answer(call) == expected


def test_a_number_cut_by_the_time_limit_is_no_success(call, said):
    listen(call, DIGITS, Recognition_Timeout=1500)
    call.play(call.packets(quiet(0.3) + said + said + quiet(1)))
    assert answer(call) == ("015 no-match-maxtime", "")


@pytest.mark.parametrize(
    "grammar, expected",
    [(KEYS, ("015 no-match-maxtime", "")), (KEYS + "?length=2", ("008 success-maxtime", "42"))],
)
def test_the_time_limit_holds_for_keys(call, grammar, expected):
    listen(call, grammar, Recognition_Timeout=1000, DTMF_Interdigit_Timeout=3000, DTMF_Term_Char="#")
    call.play(call.packets(quiet(1.5)))  # it counts from the first key
    call.press("4")
    call.play(call.packets(quiet(0.5)))
    call.press("2")
    call.play(call.packets(quiet(1)))
    assert answer(call) == expected
