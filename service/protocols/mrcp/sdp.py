"""The offer and answer of an MRCPv2 session (RFC 6787, 4.2 and 4.4; RFC 3264)."""

import ipaddress
from dataclasses import dataclass

from aiosipua.sdp import MediaDescription, parse_sdp

from .rtp import COMFORT_NOISE, Codec

RESOURCE = "speechrecog"
RESOURCES = (RESOURCE, "dtmfrecog")  # the second does a part of what the first does
CONTROL_PROTOCOL = "TCP/MRCPv2"
RATES = (8000, 16000)
MAX_MEDIA = 16
# The stream's encoding, and a sample of silence.
_CODECS = {"PCMU": ("pcm_mulaw", b"\xff"), "PCMA": ("pcm_alaw", b"\xd5"), "L16": ("pcm_s16be", b"\0\0")}


class OfferError(Exception):
    """The offer has nothing that can be served."""


@dataclass(frozen=True)
class Audio:
    line: MediaDescription
    sender: tuple[str, int] | None  # None while the call is on hold
    codec: Codec
    event_type: int | None  # the payload type of telephone events
    event_rate: int


@dataclass(frozen=True)
class Offer:
    """A client may add the recognizer's channel and its audio in later offers, or take them away."""

    media: list[MediaDescription]
    control: MediaDescription | None
    audio: Audio | None

    @property
    def resource(self) -> str:
        return _attribute(self.control, "resource") if self.control else ""

    @property
    def reuses_connection(self) -> bool:
        return self.control is not None and _attribute(self.control, "connection") == "existing"


def parse_offer(body: bytes) -> Offer:
    try:
        sdp = parse_sdp(body.decode(errors="replace"))
    except ValueError:
        raise OfferError("the SDP is malformed") from None
    if not 0 < len(sdp.media) <= MAX_MEDIA or not all(line.media for line in sdp.media):
        raise OfferError(f"the SDP must have from 1 to {MAX_MEDIA} whole m= lines")
    live = [line for line in sdp.media if 0 < line.port < 1 << 16]
    control = next(filter(_is_recognizer, live), None)
    wanted = _attribute(control, "cmid") if control else ""
    lines = [line for line in live if line.media == "audio" and line.direction != "recvonly"]
    if not lines:
        return Offer(sdp.media, control, None)
    line = next((line for line in lines if _attribute(line, "mid") == wanted), lines[0])
    connection = line.connection or sdp.connection
    try:
        address = ipaddress.ip_address(connection.address if connection else "")
    except ValueError:
        raise OfferError("the audio's c= line must give an IP address") from None
    is_held = address.is_unspecified or line.direction == "inactive"
    return Offer(
        sdp.media, control, Audio(line, None if is_held else (str(address), line.port), *_codecs(line))
    )


def _is_recognizer(line: MediaDescription) -> bool:
    is_control = line.media == "application" and line.proto.lower() == CONTROL_PROTOCOL.lower()
    return is_control and _attribute(line, "resource") in RESOURCES and _attribute(line, "setup") != "passive"


def _attribute(line: MediaDescription, name: str) -> str:
    return (line.attributes.get(name) or [""])[0].strip()


def _codecs(line: MediaDescription) -> tuple[Codec, int | None, int]:
    offered = [
        codec for codec in line.codecs if 0 <= codec.payload_type < 128 and codec.channels in (None, 1)
    ]
    usable = [
        codec for codec in offered if codec.encoding_name.upper() in _CODECS and codec.clock_rate in RATES
    ]
    if not usable or line.proto.upper() != "RTP/AVP":
        raise OfferError("the audio must be RTP/AVP with PCMU, PCMA or L16, at 8000 or 16000 Hz")
    name, rate = usable[0].encoding_name.upper(), usable[0].clock_rate
    codec = Codec(usable[0].payload_type, name, rate, *_CODECS[name])
    # Events should have the audio's clock rate, but many platforms offer 8000 whatever the codec.
    events = [one for one in offered if one.encoding_name.lower() == "telephone-event" and one.clock_rate]
    event = min(events, key=lambda one: one.clock_rate != rate, default=None)
    return (codec, event.payload_type, event.clock_rate) if event else (codec, None, rate)


@dataclass(frozen=True)
class Endpoint:
    """The server's side of a call."""

    address: str
    session: int
    channel: str
    control_port: int
    audio_port: int


def answer(offer: Offer, ours: Endpoint, version: int, is_connected: bool) -> bytes:
    """It has a line for each of the offer's, in order. Those that are not served get port 0."""
    lines = _preamble(ours.address, ours.session, version)
    for line in offer.media:
        if line is offer.control:
            lines += [
                f"m=application {ours.control_port} {CONTROL_PROTOCOL} 1",
                "a=setup:passive",
                f"a=connection:{'existing' if offer.reuses_connection and is_connected else 'new'}",
                f"a=channel:{ours.channel}@{offer.resource}",
                *_echoed(line, "cmid"),
            ]
        elif offer.audio and line is offer.audio.line:
            lines += _audio_lines(offer.audio, ours.audio_port)
        else:
            lines.append(f"m={line.media} 0 {line.proto} {' '.join(line.formats) or 1}")
    return _text(lines)


def capabilities(address: str) -> bytes:
    """The answer to OPTIONS (RFC 6787, section 7)."""
    lines = [*_preamble(address, 0, 0), f"m=application 0 {CONTROL_PROTOCOL} 1"]
    lines += [f"a=resource:{name}" for name in RESOURCES]
    codecs = {0: "PCMU/8000", 8: "PCMA/8000", 96: "L16/8000", 97: "L16/16000", 101: "telephone-event/8000"}
    lines.append(f"m=audio 0 RTP/AVP {' '.join(map(str, codecs))}")
    return _text(lines + [f"a=rtpmap:{number} {name}" for number, name in codecs.items()])


def _audio_lines(audio: Audio, port: int) -> list[str]:
    codec, events = audio.codec, audio.event_type
    noise = COMFORT_NOISE if str(COMFORT_NOISE) in audio.line.formats else None
    types = [str(number) for number in (codec.payload_type, events, noise) if number is not None]
    lines = [
        f"m=audio {port} RTP/AVP {' '.join(types)}",
        f"a=rtpmap:{codec.payload_type} {codec.name}/{codec.rate}",
    ]
    if events is not None:
        lines += [f"a=rtpmap:{events} telephone-event/{audio.event_rate}", f"a=fmtp:{events} 0-15"]
    direction = "a=inactive" if audio.line.direction == "inactive" else "a=recvonly"
    return [*lines, direction, *_echoed(audio.line, "ptime"), *_echoed(audio.line, "mid")]


def _echoed(line: MediaDescription, name: str) -> list[str]:
    return [f"a={name}:{value}"] if (value := _attribute(line, name)) else []


def _preamble(address: str, session: int, version: int) -> list[str]:
    where = f"IN IP{6 if ':' in address else 4} {address}"
    return ["v=0", f"o=escuta {session} {version} {where}", "s=-", f"c={where}", "t=0 0"]


def _text(lines: list[str]) -> bytes:
    return "".join(f"{line}\r\n" for line in lines).encode()
