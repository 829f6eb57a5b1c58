"""One call from INVITE to its end: its port, its place among the streams, and the order of what it hears."""

import asyncio
import contextlib
import math
import secrets
import socket
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from ...errors import ClientGoneError, ServiceError
from ...streams.hub import Hub
from ...streams.intake import AudioFormat
from ...streams.session import Session
from . import sdp
from .fetching import Fetcher
from .grammars import Library
from .jitter import JitterBuffer, Loss, Sound
from .message import Request, RequestError, Status
from .parameters import MAX_CALL_ID_CHARACTERS
from .resource import EVENTS, Reply, Resource
from .rtp import MAX_PACKET_BYTES, Ports, parse_packet
from .sip import ACK_SECONDS, Dialog, Incoming, Send

PROTOCOL = "mrcp"
MAX_JOINED_BYTES = 8000  # of audio that has piled up
# Waking for each packet would cost as much as recognising it, so the system holds them and they are read in
# rounds: every packet or two while there are few calls, and less often as calls are added.
ROUND_SECONDS = (0.02, 0.08)
ROUND_SECONDS_A_CALL = 0.0004
IDLE_ROUND_SECONDS = 0.25  # between recognitions, when only keys are kept
PACKETS_A_ROUND = 500
MAX_WAITING_SOUNDS = 3000  # a minute of packets
MAX_WAITING_REQUESTS = 16
BYE_SECONDS = 1.0


@dataclass(frozen=True)
class Shared:
    """What the calls of one worker share."""

    hub: Hub
    ports: Ports
    fetcher: Fetcher
    send: Send
    sip_port: int
    control_port: int
    count_calls: Callable[[], int]
    is_connected: Callable[[str], bool]  # whether a host has a control connection


class Call:
    """`address` is the server's own, as the client must use it."""

    def __init__(self, shared: Shared, invite: Incoming, address: str) -> None:
        self.channel = secrets.token_hex(16).upper()  # it is all that a request needs, so none can guess it
        host = f"[{address}]" if ":" in address else address
        self.dialog = Dialog(invite, f"{host}:{shared.sip_port}", shared.send)
        self.control: object | None = None  # the connection that its requests come on
        self._shared = shared
        self._address = address
        self._offer: sdp.Offer | None = None
        self._answers = 0
        self._socket: socket.socket | None = None
        self._buffer: JitterBuffer | None = None
        hub = shared.hub
        library = Library(shared.fetcher, hub.catalog.grammars, hub.settings.max_message_bytes)
        self._resource = Resource(hub.catalog, library)
        self._waiting: deque[Sound | tuple[Request, Reply]] = deque()
        self._requests: deque[Request] = deque()  # those of them that have yet to be answered
        self._last_request_id = -1
        self._has_work = asyncio.Event()
        self._next_round: asyncio.TimerHandle | None = None
        self._began = self._active_at = time.monotonic()
        self._gone_at = math.inf
        self._had_sounds = False  # in the last round
        self._is_over = False
        self._hung_up = False
        self._failure: ServiceError | ClientGoneError | None = None

    async def run(self, invite: Incoming, offer: sdp.Offer) -> None:
        hub, deliver = self._shared.hub, self._resource.deliver
        try:
            async with hub.session(
                PROTOCOL, self.dialog.client, deliver, carries=EVENTS, is_gone=lambda: self._is_over
            ) as session:
                session.is_intermittent = True
                session.call_id = self.dialog.id.call[:MAX_CALL_ID_CHARACTERS]
                if not self._is_over:
                    self.negotiate(invite, offer)
                    self._read_round()
                await self._work(session)
        except ServiceError as error:
            self._resource.abort(str(error))
            if not self._answers:
                status = 488 if error.code == "bad_message" else 503
                self._shared.send(invite.refusal(status, str(error)), invite.peer)
        except ClientGoneError:
            pass
        finally:
            self.end()
            self.dialog.end(tell_client=not self._hung_up)
            for item in self._waiting:
                if isinstance(item, tuple):
                    item[1](item[0].response(Status.NO_SUCH_RESOURCE))

    def negotiate(self, incoming: Incoming, offer: sdp.Offer | None) -> None:
        """Answer an offer. With none, as when a session is refreshed, all stays as it is."""
        if offer:
            self._open_audio(offer.audio)
            self._offer = offer
            self._gone_at = math.inf
            self._answers += 1
        assert self._offer and self._socket
        shared, session = self._shared, int(self.dialog.id.server_tag[:8], 16)
        ours = sdp.Endpoint(
            self._address, session, self.channel, shared.control_port, self._socket.getsockname()[1]
        )
        answer = sdp.answer(self._offer, ours, self._answers, shared.is_connected(self.dialog.client))
        self.dialog.accept(incoming, answer if offer or incoming.method == "INVITE" else b"")
        self._active_at = time.monotonic()
        if self._offer.control is None:
            self.control = None  # so the connection may close
            self._waiting.append((Request("STOP", 0), lambda _: None))
            self._requests.append(Request("STOP", 0))
        self._waiting.append(b"")  # the resource then sees any change of audio
        self._has_work.set()

    @property
    def is_open(self) -> bool:
        return bool(self._answers) and not self._is_over

    def awaits(self, host: str) -> bool:
        """Whether a connection from `host` that has been silent may be for this call's first request."""
        return self.control is None and self.dialog.client == host

    def has_channel(self, identifier: str) -> bool:
        resource = self._offer.resource if self._offer else ""
        return not self._is_over and bool(resource) and identifier == f"{self.channel}@{resource}"

    def submit(self, request: Request, reply: Reply) -> None:
        if request.id <= self._last_request_id:
            raise RequestError(Status.OUT_OF_ORDER, f"the request's id must be above {self._last_request_id}")
        held = sum(len(one.body) for one in self._requests)
        if len(self._requests) >= MAX_WAITING_REQUESTS or held > self._shared.hub.settings.max_message_bytes:
            raise RequestError(Status.FAILED, "too many requests are waiting; wait for their responses")
        self._read_packets()  # so that what came before the request stays before it
        self._last_request_id = request.id
        self._active_at = time.monotonic()
        self._requests.append(request)
        self._waiting.append((request, reply))
        self._has_work.set()
        self._plan_round()

    def lose_control(self) -> None:
        """Some clients close the connection just before their BYE, so that is waited for."""
        self.control = None
        self._gone_at = time.monotonic() + BYE_SECONDS

    def hang_up(self) -> None:
        self._hung_up = True
        self.end()

    def end(self, failure: ServiceError | ClientGoneError | None = None) -> None:
        if not self._is_over:
            self._is_over = True
            self._failure = failure
            self._has_work.set()
            if self._next_round:
                self._next_round.cancel()
            if self._socket:
                self._socket.close()
            self._next_round = self._socket = None

    async def _work(self, session: Session) -> None:
        while not self._is_over:
            if not self._waiting:
                self._has_work.clear()
                await session.wait(self._has_work.wait())
            elif isinstance(item := self._waiting.popleft(), tuple):
                await self._resource.handle(session, *item)
                self._requests.popleft()
            elif not isinstance(item, bytes):
                await self._resource.hear(session, item)
            else:
                while self._waiting and isinstance(self._waiting[0], bytes) and len(item) < MAX_JOINED_BYTES:
                    item += self._waiting[0]
                    self._waiting.popleft()
                await self._resource.hear(session, item)
        if self._failure:
            failure, self._failure = self._failure, None
            raise failure

    def _open_audio(self, audio: sdp.Audio | None) -> None:
        self._socket = self._socket or self._shared.ports.open()
        try:
            # The system then drops what any other address or port sends. On hold, that is all of them.
            self._socket.connect(audio.sender if audio and audio.sender else self._socket.getsockname())
        except OSError as error:
            raise ServiceError(
                "bad_message", f"the audio's address cannot be reached ({error.strerror})"
            ) from None
        if audio is None:
            self._buffer = self._resource.audio_format = None
        elif not self._buffer or (self._buffer.codec, self._buffer.event_type) != (
            audio.codec,
            audio.event_type,
        ):
            self._buffer = JitterBuffer(audio.codec, audio.event_type, time.monotonic())
            self._resource.audio_format = AudioFormat.declared(audio.codec.rate, audio.codec.encoding)

    @property
    def _wants_audio(self) -> bool:
        return self._resource.is_listening or any(one.method == "RECOGNIZE" for one in self._requests)

    def _read_round(self) -> None:
        self._read_packets()
        settings, now = self._shared.hub.settings, time.monotonic()
        if self._requests:  # it is the client that waits
            self._active_at = now
        # A platform may well send nothing before a question, or while it suppresses silence.
        is_set_up = self.control is not None or self.dialog.is_confirmed
        patience = settings.idle_call_seconds if is_set_up else settings.idle_seconds
        if self.control is None and now > self._gone_at:
            self.end(ClientGoneError())
        elif now - self._active_at > patience:
            self.end(ServiceError("idle", f"the call sent neither audio nor a request for {patience:g} s"))
        elif not (self.dialog.is_confirmed or self.control) and now - self._began > ACK_SECONDS:
            self.end(ServiceError("idle", "the answer to INVITE was never acknowledged"))
        else:
            self._plan_round()

    def _plan_round(self) -> None:
        if self._next_round:
            self._next_round.cancel()
        shortest, longest = ROUND_SECONDS
        seconds = min(max(ROUND_SECONDS_A_CALL * self._shared.count_calls(), shortest), longest)
        loop = asyncio.get_running_loop()
        due = loop.time() + (seconds if self._wants_audio else IDLE_ROUND_SECONDS)
        # On a shared grid, so that many calls are read in a row while that code is in the cache.
        self._next_round = loop.call_at(round(due / shortest) * shortest, self._read_round)

    def _read_packets(self) -> None:
        if not (self._socket and self._buffer):
            return
        now = time.monotonic()
        with contextlib.suppress(OSError):  # there are no more
            for _ in range(PACKETS_A_ROUND):
                if packet := parse_packet(self._socket.recv(MAX_PACKET_BYTES)):
                    self._active_at = now
                    self._buffer.push(packet, now)
        if not self._resource.is_listening:
            self._buffer.excuse(now)
        sounds = self._buffer.take(now)
        if not self._wants_audio:
            sounds = [sound for sound in sounds if isinstance(sound, str | Loss)]
        elif self._had_sounds and not sounds:
            sounds.append(b"")  # or audio that waits for more would wait out the stall
        self._had_sounds = any(sounds)
        if sounds and len(self._waiting) >= MAX_WAITING_SOUNDS:
            sounds = [] if isinstance(self._waiting[-1], Loss) else [Loss(math.inf)]
        if sounds:
            self._waiting += sounds
            self._has_work.set()
