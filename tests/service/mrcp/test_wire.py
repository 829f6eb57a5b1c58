"""The parsers and the jitter buffer's limit, with no server."""

import contextlib
import random
import struct
from xml.etree import ElementTree

import httpx
import pytest
from aiosipua.message import SipMessage, SipRequest
from hypothesis import given, settings
from hypothesis import strategies as st

from escuta.engine import Alternative
from escuta.service.protocols.mrcp import nlsml, sdp
from escuta.service.protocols.mrcp.fetching import Fetcher
from escuta.service.protocols.mrcp.grammars import _parts, _text
from escuta.service.protocols.mrcp.jitter import JitterBuffer
from escuta.service.protocols.mrcp.language import declared_language
from escuta.service.protocols.mrcp.message import (
    Cause,
    FramingError,
    Request,
    RequestError,
    Status,
    failure,
    parse_request_line,
    parse_rest,
)
from escuta.service.protocols.mrcp.parameters import Parameters
from escuta.service.protocols.mrcp.rtp import Codec, Packet, parse_packet
from escuta.service.protocols.mrcp.sip import Incoming
from escuta.service.protocols.mrcp.transport import Peer

quick = settings(max_examples=150, deadline=None, derandomize=True)
PCMU = Codec(0, "PCMU", 8000, "pcm_mulaw", b"\xff")
RECOGNIZE = (
    b"MRCP/2.0 300 RECOGNIZE 2\r\nChannel-Identifier: 1@speechrecog\r\nNo-Input-Timeout:\r\n 5000\r\n"
    b"Confidence-Threshold: 0.5\r\nDTMF-Term-Char: #\r\nContent-Type: multipart/mixed; boundary=b\r\n\r\n"
    b"--b\r\nContent-Type: text/uri-list; charset=utf-8\r\n\r\nbuiltin:dtmf/digits\r\n--b--\r\n"
)
INVITE = (
    b"INVITE sip:a@127.0.0.1 SIP/2.0\r\nv: SIP/2.0/UDP 127.0.0.1:5062;rport;branch=z9hG4bK1\r\n"
    b"f: <sip:b@127.0.0.1:5062>;tag=1\r\nt: <sip:a@127.0.0.1>\r\ni: 1\r\nCSeq: 1 INVITE\r\n\r\n"
    b"v=0\r\nc=IN IP4 127.0.0.1\r\nm=application 9 TCP/MRCPv2 1\r\na=resource:speechrecog\r\na=cmid:1\r\n"
    b"m=audio 4000 RTP/AVP 9 8 101\r\na=rtpmap:101 telephone-event/8000\r\na=mid:1\r\n"
)


def damaged(whole, count=3000):
    chance = random.Random(0)
    odd = [
        b"\r\n",
        b"\n",
        b":",
        b";",
        b" ",
        b"\xff",
        b"\0",
        b"-1",
        b"9" * 5000,
        b"=",
        b"/",
        b"<",
        b'"',
        b"*",
        b"\xc2\xb2",
    ]
    for _ in range(count):
        data = bytearray(whole)
        for _ in range(chance.randint(1, 4)):
            at = chance.randrange(len(data))
            data[at : at + chance.choice([0, 1, 1, 8])] = chance.choice([*odd, b"", chance.randbytes(2)])
        yield bytes(data)


def read_request(data):
    line, _, rest = data.partition(b"\n")
    request = parse_rest(parse_request_line(line + b"\n")[0], rest)
    parameters = Parameters().updated(request.headers)
    return parameters, [_text(part) for part in _parts(request)] if "content-type" in request.headers else []


def test_a_request_is_read_and_a_damaged_one_is_refused_cleanly():
    parameters, bodies = read_request(RECOGNIZE)
    assert (parameters["No-Input-Timeout"], parameters["DTMF-Term-Char"]) == (5, "#")
    assert bodies == ["builtin:dtmf/digits"]
    for data in damaged(RECOGNIZE):
        with contextlib.suppress(FramingError, RequestError):
            read_request(data)


def answer_to(data):
    try:
        message = SipMessage.parse(data)
        incoming = isinstance(message, SipRequest) and Incoming(message, Peer("127.0.0.1", 7000, 0, None))
    except ValueError:
        return None
    try:
        body = sdp.answer(
            sdp.parse_offer(message.body), sdp.Endpoint("127.0.0.1", 1, "C", 1544, 5000), 1, False
        )
    except sdp.OfferError as error:
        return incoming and incoming.refusal(488, str(error))
    return incoming and incoming.response(200, sdp=body)


def test_an_invite_is_answered_and_a_damaged_one_is_refused_cleanly():
    answer = answer_to(INVITE).decode()
    for line in (
        ";rport=7000;branch=z9hG4bK1;received=127.0.0.1",
        "a=channel:C@speechrecog",
        "5000 RTP/AVP 8 101",
    ):
        assert f"{line}\r\n" in answer
    assert {(answer_to(data) or b"")[:11] for data in damaged(INVITE)} == {
        b"",
        b"SIP/2.0 200",
        b"SIP/2.0 488",
    }


@quick
@given(st.text(), st.integers(0, 1100))
def test_a_response_states_its_own_length_and_text_stays_in_its_header(reason, size):
    request = Request("STOP", 1, {"channel-identifier": "c"})
    refusal = request.refusal(failure(Cause.ERROR, "x" + reason))
    for message in (refusal, request.response(Status.SUCCESS, body=b"x" * size)):
        assert int(message.split()[1]) == len(message)
    assert refusal.count(b"\n") == refusal.count(b"\r") == 5


JSON = st.recursive(
    st.none() | st.integers() | st.text(),
    lambda inner: (
        st.lists(inner) | st.dictionaries(st.text() | st.sampled_from(["_value", "_attributes"]), inner)
    ),
    max_leaves=5,
)


@quick
@given(st.text(), JSON)
def test_any_result_is_well_formed_xml(text, value):
    result = ElementTree.fromstring(
        nlsml.matches([Alternative(text, 1, (), text, {}, value, text)], "speech")
    )
    assert [child.tag.partition("}")[2] for child in result[0]] == ["instance", "input"]


def test_markup_in_a_result_stays_text():
    hypothesis = Alternative("a & b", 0.9, slots={"who": "</instance>", "two words": "x"}, grammar='"><')
    interpretation = ElementTree.fromstring(nlsml.matches([hypothesis], "speech"))[0]
    assert (interpretation.get("grammar"), interpretation.findtext("{*}input")) == ('"><', "a & b")
    assert [(slot.get("name"), slot.text) for slot in interpretation[0]] == [
        (None, "</instance>"),
        ("two words", "x"),
    ]


@pytest.mark.parametrize(
    "path",
    [
        "/menus2/a",
        "/menus/../a",
        "/menus/%2e%2e/a",
        "/menus/%252e%252e/a",
        "/menus/..;/a",
        "/menus/..%5ca",
        "0/menus/a",
    ],
)
def test_a_prefix_cannot_be_left(path):
    fetcher = Fetcher(["http://127.0.0.1:81/menus"], 100)
    assert fetcher.allows(httpx.URL("http://127.0.0.1:81/menus/a%20b.grxml?x=1"))
    assert not fetcher.allows(httpx.URL(f"http://127.0.0.1:81{path}"))


def test_a_packet_sheds_its_sources_extension_and_padding():
    header = struct.pack("!BBHII", 0xB1, 0x88, 1, 160, 7) + b"csrc" + b"\xbe\xde\0\1ext!"
    assert parse_packet(header + b"audio\0\0\3") == Packet(8, 1, 160, 7, b"audio")


def test_damaged_packets_make_a_bounded_amount_of_audio():
    buffer = JitterBuffer(PCMU, 101, 0)
    for kind in (0, 101):
        for data in damaged(struct.pack("!BBHII", 0x80, kind, 1, 160, 7) + b"\5" * 20):
            if packet := parse_packet(data):
                buffer.push(packet, 0)
            assert sum(len(one) for one in buffer.take(0) if isinstance(one, bytes)) <= 11 * (8000 + 20_000)


@pytest.mark.parametrize(
    "events, answered", [([8000], "101 telephone-event/8000"), ([8000, 16000], "102 telephone-event/16000")]
)
def test_keys_are_taken_beside_wideband_audio(events, answered):
    offer = "v=0\r\nc=IN IP4 127.0.0.1\r\nm=audio 4000 RTP/AVP 97 101 102 13\r\na=rtpmap:97 L16/16000\r\n"
    offer += "".join(f"a=rtpmap:{101 + n} telephone-event/{rate}\r\n" for n, rate in enumerate(events))
    answer = sdp.answer(sdp.parse_offer(offer.encode()), sdp.Endpoint("127.0.0.1", 1, "C", 1, 2), 1, False)
    assert (
        f"RTP/AVP 97 {answered[:3]} 13\r\n" in answer.decode() and f"a=rtpmap:{answered}" in answer.decode()
    )


@pytest.mark.parametrize(
    "text, language",
    [
        ("<!-- <grammar xml:lang='fr'> -->\n<g:grammar\n xml:lang = 'pt-BR' root='a'>", "pt-BR"),
        ("<grammar root='a'><rule id='a'><item xml:lang='fr'>oui</item>", None),
        ("#ABNF 1.0 UTF-8;\r\n// language fr;\r\nlanguage pt-BR;\r\n$a = sim;", "pt-BR"),
        ("#ABNF 1.0;\n$a = change my\n language now;", None),
        ("#JSGF V1.0 UTF-8 pt_BR;\ngrammar a;", "pt_BR"),
        ("#JSGF V1.0 UTF-8;\ngrammar a;", None),
        ("builtin:grammar/digits?length=4;language=pt-BR", "pt-BR"),
        ("language: 'pt' # Brazil\nintents:", "pt"),
    ],
)
def test_the_language_that_a_grammar_declares(text, language):
    assert declared_language(text) == language
