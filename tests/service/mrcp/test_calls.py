"""Whole calls to one real server."""

import json
import random
import re
import socket
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import soundfile

from escuta.models import read_audio, sample_path

CARDS = """<?xml version="1.0"?>
<grammar xmlns="http://www.w3.org/2001/06/grammar" version="1.0" xml:lang="en-US"
    root="card" tag-format="semantics/1.0">
  <rule id="card">
    <one-of><item>ten<tag>out.rank=10</tag></item><item>seven<tag>out.rank=7</tag></item></one-of>
    of clubs<tag>out.note="&lt;b&gt; &amp; co"</tag>
  </rule>
</grammar>"""
PIN = "builtin:dtmf/digits?length=4"
MATCH = ["START-OF-INPUT", "RECOGNITION-COMPLETE 000 success"]
NO_INPUT = ["RECOGNITION-COMPLETE 002 no-input-timeout"]


def recognize(call, grammar=CARDS, **headers):
    assert call.request("RECOGNIZE", grammar, **headers).summary == "200 IN-PROGRESS"


def outcome(call):
    """What came up to the completion, and the result's `interpretation`."""
    messages = [call.hear()]
    while "COMPLETE" not in messages[-1].start[2]:
        messages.append(call.hear())
    body = messages[-1].body
    return [message.summary for message in messages], ElementTree.fromstring(body)[0] if body else None


@pytest.mark.parametrize("transport, codec", [("UDP", "PCMU"), ("TCP", "PCMA"), ("UDP", "L16")])
def test_a_call_with_two_questions(mrcp, platform, line, tmp_path, transport, codec):
    subtype = {"PCMU": "ULAW", "PCMA": "ALAW", "L16": "PCM_16"}[codec]
    soundfile.write(tmp_path / "ten.raw", line.samples, 8000, subtype, "BIG")
    with platform.Call(mrcp.sip_port, transport, codec).dial() as call:
        assert (
            call.request("DEFINE-GRAMMAR", CARDS, Content_ID="<cards@menu>").summary
            == "200 COMPLETE 000 success"
        )
        for _ in range(2):
            recognize(call, f"builtin:grammar/boolean\r\nsession:cards@menu\r\n{PIN}")
            call.play(call.packets((tmp_path / "ten.raw").read_bytes()))
            events, result = outcome(call)
            assert events == MATCH and result.get("grammar") == "session:cards@menu"
            assert (result.findtext("{*}input"), result[1].get("mode")) == ("ten of clubs", "speech")
            assert [part.text for part in result.find("{*}instance")] == ["10", "<b> & co"]
        assert "ten of clubs" in call.request("GET-RESULT").body
        assert call.ask("BYE").start[1] == "200"
        assert call.request("STOP").summary == "405 COMPLETE"


def test_lost_repeated_and_reordered_packets(call, line):
    recognize(call)
    chance = random.Random(0)
    arrivals = [(n + chance.uniform(0, 3), p) for n, p in enumerate(call.packets(line.ten)) if n % 25 != 12]
    call.play([packet for _, packet in sorted(arrivals + arrivals[::7])])
    assert outcome(call)[1].findtext("{*}input") == "ten of clubs"


def test_audio_from_another_port_is_not_heard_and_timers_run_without_audio(call, line):
    recognize(call, No_Input_Timeout=600)
    with socket.socket(type=socket.SOCK_DGRAM) as stranger:
        for packet in call.packets(line.ten):
            stranger.sendto(packet, ("127.0.0.1", call.audio_port))
    events, result = outcome(call)
    assert events == NO_INPUT and result.find("{*}input/{*}noinput") is not None


def test_the_timer_waits_for_the_prompt(call, line):
    recognize(call, No_Input_Timeout=500, Start_Input_Timers="false")
    call.play(call.packets(line.quiet * 2))
    assert call.request("START-INPUT-TIMERS").summary == "200 COMPLETE"
    call.play(call.packets(line.quiet))
    assert outcome(call)[0] == NO_INPUT


def test_no_match_and_the_limit_on_speech(call, line):
    recognize(call, "builtin:grammar/boolean", Speech_Incomplete_Timeout=500)
    call.play(call.packets(line.ten))
    events, result = outcome(call)
    assert events[1] == "RECOGNITION-COMPLETE 001 no-match" and result.find("{*}input/{*}nomatch") is not None
    endless = "#JSGF V1.0; grammar g; public <a> = (ten of clubs)+ stop;"
    recognize(call, endless, Recognition_Timeout=1500, Content_Type="application/x-jsgf")
    call.play(call.packets(line.ten[:8000] * 4))
    assert outcome(call)[0][1] == "RECOGNITION-COMPLETE 015 no-match-maxtime"


def test_a_hotword_outlasts_other_speech(call, line):
    recognize(call, Recognition_Mode="hotword", No_Input_Timeout=60_000)
    call.play(call.packets(line.ten[::-1][12_000:] + line.quiet * 2))
    assert call.request("GET-RESULT").summary == "402 COMPLETE"
    call.play(call.packets(line.ten))
    assert outcome(call)[0] == MATCH[1:]


def test_keys_as_events_as_tones_and_typed_ahead(call, platform):
    recognize(call, "builtin:dtmf/digits", DTMF_Term_Char="#")
    call.press("1100#")
    assert call.hear().headers["input-type"] == "dtmf"
    result = outcome(call)[1]
    assert (result.findtext("{*}instance"), result[1].get("mode")) == ("1100", "dtmf")

    recognize(call, PIN)
    five = sum(0.1 * np.sin(2 * np.pi * hertz * np.arange(480) / 8000) for hertz in (770, 1336))
    call.play(call.packets(platform.mu_law(np.tile(np.pad(five, 400), 4))))
    assert outcome(call)[1].findtext("{*}instance") == "5555"

    call.press("98")
    recognize(call, PIN, DTMF_Buffer_Time=60_000)
    call.press("76")
    assert outcome(call)[1].findtext("{*}instance") == "9876"

    recognize(call, PIN, DTMF_Interdigit_Timeout=200)
    call.press("1")
    assert outcome(call)[0][1] == "RECOGNITION-COMPLETE 001 no-match"


def test_stop_and_the_queue(call, line):
    recognize(call, No_Input_Timeout=60_000)
    call.play(call.packets(line.ten[:4000]))
    assert call.hear().summary == "START-OF-INPUT"
    assert call.request("DEFINE-GRAMMAR", CARDS, Content_ID="a").summary == "402 COMPLETE"
    assert call.request("RECOGNIZE", PIN, Cancel_If_Queue="true").summary == "200 PENDING"
    assert call.request("STOP", Active_Request_Id_List=1).headers["active-request-id-list"] == "1"
    assert call.request("RECOGNIZE", CARDS).summary == "RECOGNITION-COMPLETE 011 cancelled"
    assert call.hear().summary == "200 IN-PROGRESS"
    call.play(call.packets(line.ten))
    events, result = outcome(call)
    assert events == MATCH and result.findtext("{*}input") == "ten of clubs"


def test_parameters_last_for_the_call(call):
    assert (
        call.request("SET-PARAMS", No_Input_Timeout=100, Confidence_Threshold=".7").summary == "200 COMPLETE"
    )
    refused = call.request("SET-PARAMS", No_Input_Timeout=9000, Sensitivity_Level="loud")
    assert (refused.start[3], refused.headers["sensitivity-level"]) == ("404", "loud")
    assert call.request("SET-PARAMS", Voice_Gender="male").start[3] == "403"
    asked = call.request("GET-PARAMS", No_Input_Timeout="", Speech_Complete_Timeout="").headers
    assert asked == {
        "channel-identifier": call.channel,
        "no-input-timeout": "100",
        "speech-complete-timeout": "500",
    }
    assert call.request("GET-PARAMS").headers["confidence-threshold"] == ".7"
    recognize(call)
    assert outcome(call)[0] == NO_INPUT


def interpret(call, text, grammar, **headers):
    response = call.request("INTERPRET", grammar, Interpret_Text=text, **headers)
    if response.summary != "200 IN-PROGRESS":
        return response.summary
    events, result = outcome(call)
    return result.get("grammar") or events[0]


def test_each_way_to_give_a_grammar(call, site):
    site.grammar = CARDS
    assert interpret(call, "Seven of clubs.", CARDS, Content_ID="c") == "session:c"
    assert interpret(call, "two of clubs", "session:c") == "INTERPRETATION-COMPLETE 001 no-match"
    assert interpret(call, "two of clubs", "builtin:grammar/cards") == "builtin:grammar/cards"
    assert (
        interpret(call, "1234", f'<session:c>;weight="2"\n<{PIN}>', Content_Type="text/grammar-ref-list")
        == PIN
    )
    assert interpret(call, "ten of clubs", f"{site.url}/menus/moved") == f"{site.url}/menus/moved"
    assert interpret(call, "ten of clubs", CARDS.encode("utf-16"), Content_ID="wide") == "session:wide"
    latin = CARDS.replace("?>", ' encoding="ISO-8859-1"?>').replace("clubs", "café").encode("latin-1")
    assert interpret(call, "ten of café", latin, Content_ID="latin") == "session:latin"
    mixed = (
        f"--b\r\nContent-Type: text/uri-list\r\n\r\n{PIN}\r\n--b\r\nContent-ID: <p>\r\n\r\n{CARDS}\r\n--b--"
    )
    assert interpret(call, "ten of clubs", mixed, Content_Type='multipart/mixed; boundary="b"') == "session:p"
    assert call.request("DEFINE-GRAMMAR", Content_ID="c").start[3] == "200"
    assert interpret(call, "ten of clubs", "session:c") == "407 COMPLETE 004 grammar-load-failure"


@pytest.mark.parametrize(
    "path, cause",
    [
        ("private/cards", "forbidden"),
        ("menus/../private/cards", "forbidden"),
        ("menus/away", "forbidden"),
        ("menus/loop", "redirects"),
        ("menus/missing", "404"),
        ("menus/huge", "too-large"),
        ("menus/slow", "timeout"),
    ],
)
def test_fetching_keeps_to_its_prefixes_and_limits(call, site, path, cause):
    response = call.request(
        "RECOGNIZE", f"{site.url}/{path}", Fetch_Timeout=300 if cause == "timeout" else 9000
    )
    assert (response.summary, response.headers["failed-uri-cause"]) == ("407 COMPLETE 009 uri-failure", cause)
    assert all(asked.startswith("/menus/") and "private" not in asked for asked in site.asked)


def test_a_wrong_request_is_refused_and_the_call_goes_on(call, cards):
    for method, body, headers, expected in [
        ("SPEAK", "", {}, "401 COMPLETE"),
        ("START-INPUT-TIMERS", "", {}, "402 COMPLETE"),
        ("GET-RESULT", "", {}, "402 COMPLETE"),
        ("STOP", "", {"Channel_Identifier": "1@speechrecog"}, "405 COMPLETE"),
        ("DEFINE-GRAMMAR", CARDS, {}, "406 COMPLETE"),
        ("RECOGNIZE", "", {}, "406 COMPLETE 004 grammar-load-failure"),
        ("RECOGNIZE", f"file://{cards.grammar_file}", {}, "407 COMPLETE 004 grammar-load-failure"),
        ("RECOGNIZE", CARDS[:-20], {}, "407 COMPLETE 005 grammar-compilation-failure"),
        (
            "RECOGNIZE",
            "builtin:grammar/date",
            {"Speech_Language": "fi-FI"},
            "407 COMPLETE 010 language-unsupported",
        ),
    ]:
        assert call.request(method, body, **headers).summary == expected
    call.control.sendall(
        b"MRCP/2.0 %d STOP 1\r\nChannel-Identifier: %s\r\n\r\n" % (88, call.channel.encode())
    )
    assert call.hear().summary == "410 COMPLETE"
    recognize(call)
    call.control.sendall(b"MRCP/2.0 60000 RECOGNIZE 99\r\n")
    assert call.hear().summary == "504 COMPLETE"
    assert call.hear_sip("BYE").start[0] == "BYE"


def test_a_grammars_own_language_outranks_the_header(call):
    rule = '<rule id="a"><ruleref uri="builtin:grammar/number"/></rule>'
    number = f'<grammar xml:lang="%s" root="a">{rule}</grammar>'
    call.request("INTERPRET", number % "pt-BR", Speech_Language="en-US", Interpret_Text="quarenta e sete")
    assert outcome(call)[1].findtext("{*}instance") == "47"
    assert (
        interpret(call, "sim", "builtin:grammar/boolean", Speech_Language="pt-BR")
        == "builtin:grammar/boolean"
    )

    refused = "407 COMPLETE 010 language-unsupported"
    assert call.request("RECOGNIZE", number % "fr-FR", Speech_Language="en-US").summary == refused
    assert call.request("DEFINE-GRAMMAR", CARDS, Content_ID="c").start[3] == "200"
    assert call.request("RECOGNIZE", "session:c\nbuiltin:grammar/date?language=pt-BR").summary == refused
    keys = '<grammar xml:lang="fr-FR" mode="dtmf" root="a"><rule id="a">1</rule></grammar>'
    assert interpret(call, "1", keys, Content_ID="k") == "session:k"


@pytest.mark.parametrize(
    "grammar, text, value",
    [
        ("builtin:speech/transcribe", "ten of clubs", "ten of clubs"),
        ("builtin:grammar/digits?length=2;language=pt-BR", "meia sete", "67"),
        ("builtin:grammar/number?minallowed=5;maxallowed=50", "seven", "7"),
        ("builtin:grammar/number?minallowed=5;maxallowed=50", "three", None),
        ("builtin:grammar/currency?minallowed=1.00;maxexpected=100", "two dollars", "USD2.00"),
        ("builtin:dtmf/number?minallowed=5;maxallowed=50;language=en-US", "12", "12"),
        ("builtin:dtmf/date?minallowed=20100101", "20090101", None),
        (
            '<grammar><rule id="a">go <ruleref uri="#b"/></rule><rule id="b">home</rule></grammar>',
            "go home",
            "home",
        ),
    ],
)
def test_grammars_as_platforms_send_them(call, grammar, text, value):
    assert call.request("INTERPRET", grammar, Interpret_Text=text).summary == "200 IN-PROGRESS"
    assert (outcome(call)[1].findtext("{*}instance") or None) == value


def test_transcription(call, line):
    recognize(call, "builtin:speech/transcribe?language=en-US")
    call.play(call.packets(line.ten + line.quiet))
    events, result = outcome(call)
    assert events == MATCH and result.findtext("{*}instance").endswith("of clubs")


def test_rules_refer_to_grammars_that_the_call_has_defined(call):
    rule = '<grammar root="a"><rule id="a" scope="public">%s <ruleref uri="%s"/></rule></grammar>'
    assert call.request("DEFINE-GRAMMAR", CARDS, Content_ID="<cards@menu>").start[3] == "200"
    assert (
        call.request("DEFINE-GRAMMAR", rule % ("the", "session:cards@menu"), Content_ID="the").start[3]
        == "200"
    )
    assert (
        interpret(call, "play the ten of clubs", rule % ("play", "session:the#a"), Content_ID="p")
        == "session:p"
    )
    assert "005" in interpret(call, "play", rule % ("play", "session:other"))


def test_neither_words_nor_grammars_reach_the_log(mrcp, platform, line, local):
    with platform.Call(mrcp.sip_port).dial() as call:
        faulty = call.request("RECOGNIZE", CARDS.replace("of clubs", '<ruleref uri="#zebra4111"/>'))
        assert "zebra4111" in faulty.headers["completion-reason"]
        assert call.request("RECOGNIZE", "builtin:grammar/zebra4111").start[3] == "407"
        assert "no-match" in interpret(call, "zebra4111", CARDS)
        recognize(call)
        call.play(call.packets(line.ten))
        assert outcome(call)[0] == MATCH
        before = len(mrcp.log("stream"))
        call.ask("BYE")
    local.wait_for(lambda: len(mrcp.log("stream")) > before)
    assert not re.search("zebra|clubs", mrcp.log_file.read_text())


def test_calls_share_a_connection(mrcp, platform, call):
    recognize(call, PIN)
    with platform.Call(mrcp.sip_port) as other:
        assert "a=connection:existing" in other.invite(other.offer().replace(":new", ":existing")).body
        assert call.request("RECOGNIZE", PIN, Channel_Identifier=other.channel).summary == "200 IN-PROGRESS"
        other.press("1234")
        assert [call.hear().headers["channel-identifier"] for _ in range(2)] == [other.channel] * 2


def test_sip_over_a_line_that_loses_messages(mrcp, platform):
    with platform.Call(mrcp.sip_port) as call:
        invite = call.sip_request("INVITE", call.offer())
        call.sip.sendall(invite)
        answer = call.hear_sip("INVITE")
        assert call.hear_sip("INVITE") == answer  # sent again, for want of an ACK
        call.sip.sendall(invite)
        assert call.take_answer(call.hear_sip("INVITE")) == answer
        bye = call.sip_request("BYE")
        for _ in range(2):
            call.sip.sendall(bye)
            assert call.hear_sip("BYE").start[1] == "200"
        assert call.ask("BYE").start[1] == "481"


def test_what_sip_refuses_and_offers(mrcp, platform):
    with platform.Call(mrcp.sip_port) as call:
        call.sip.sendall(random.Random(0).randbytes(500))
        for served, other in [
            ("PCMU", "G729"),
            ("speechrecog", "speechsynth"),
            ("TCP/", "TCP/TLS/"),
            ("v=0", "v=x"),
        ]:
            assert call.invite(call.offer().replace(served, other)).start[1] == "488"
        assert call.ask("REGISTER").start[1] == "405"
        assert "a=resource:speechrecog" in call.ask("OPTIONS").body


def test_a_new_offer_moves_the_audio_and_takes_the_channel_away(call, line):
    call.rtp.close()
    call.rtp = socket.socket(type=socket.SOCK_DGRAM)
    call.rtp.bind(("127.0.0.1", 0))
    call.invite()
    recognize(call)
    call.play(call.packets(line.ten))
    assert outcome(call)[0] == MATCH
    channel = call.channel
    assert "m=application 0 " in call.invite(call.offer().replace("application 9", "application 0")).body
    assert call.request("STOP", Channel_Identifier=channel).summary == "405 COMPLETE"


@pytest.mark.parametrize("transport", ["u1", "t1"])
def test_sipp(mrcp, program, tmp_path, transport):
    scenario = Path(__file__).with_name("sipp.xml")
    command = [program("sipp"), f"127.0.0.1:{mrcp.sip_port}", "-sf", scenario, "-t", transport, "-nostdin"]
    command += [
        "-i",
        "127.0.0.1",
        "-mi",
        "127.0.0.1",
        "-ci",
        "127.0.0.1",
        "-bind_local",
        "-m",
        "20",
        "-r",
        "50",
    ]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=60)
    assert result.returncode == 0, result.stdout[-3000:] + result.stderr


@pytest.mark.parametrize("name", ["speech", "keys", "parameters"])
def test_requests_recorded_from_unimrcps_client(mrcp, platform, name):
    recorded = json.loads(Path(__file__).with_name("unimrcp.json").read_text())
    with platform.Call(mrcp.sip_port) as call:
        call.open_control(call.invite(recorded["offer"].replace("4000", str(call.rtp.getsockname()[1]))))
        for request in recorded[name]:
            call.control.sendall(request.replace("X" * 32 + "@speechrecog", call.channel).encode())
            assert call.hear().start[3] == "200"
        if name == "speech":
            order = np.pad(read_audio(sample_path(), 8000)[0], (0, 8000))
            call.play(call.packets(platform.mu_law(order)))
            assert outcome(call)[1].findtext("{*}instance/{*}size") == "L"
        elif name == "keys":
            call.press("1234")
            call.play(call.packets(b"\xff" * 42_000))
            assert outcome(call)[1].findtext("{*}instance") == "1234"
