"""The application as any ASGI server would call it, without our own transport."""

import asyncio
import json

import pytest

from escuta.engine import EscutaError
from escuta.service.app import create_app
from escuta.service.streams.scheduler import Account


async def converse(hub, messages, on_send=lambda _: None):
    incoming, sent = asyncio.Queue(), []
    incoming.put_nowait({"type": "websocket.connect"})
    for message in messages:
        content = {"text": json.dumps(message)} if isinstance(message, dict) else {"bytes": message}
        incoming.put_nowait({"type": "websocket.receive", **content})

    async def send(event):
        sent.append(event)
        on_send(event)

    scope = {"type": "websocket", "path": "/v1/stream", "headers": [], "query_string": b""}
    await create_app(hub)(scope, incoming.get, send)
    return [json.loads(event["text"]) for event in sent if "text" in event]


def test_a_stream_is_recognised(running_hub, cards):
    async def main():
        async with running_hub() as hub:
            start = {"type": "start", "phrases": cards.phrases, "partials": False}
            return await converse(hub, [start, cards.ten.tobytes(), {"type": "end"}])

    replies = [(reply["type"], reply.get("text")) for reply in asyncio.run(main())]
    assert replies == [("ready", None), ("final", "ten of clubs"), ("done", None)]


def test_a_drain_just_after_the_handshake_does_not_refuse_the_stream(running_hub):
    async def main():
        async with running_hub() as hub:

            def drain_at_once(event):
                if event["type"] == "websocket.accept":
                    asyncio.get_running_loop().call_soon(hub.drain, 15)

            return await converse(hub, [{"type": "end"}], drain_at_once)

    assert asyncio.run(main()) == [{"type": "done", "duration": 0.0}]


def test_the_probes_fail_and_the_worker_stops_if_decoding_does(running_hub):
    async def status(hub, path):
        sent = asyncio.Queue()
        scope = {"type": "http", "method": "GET", "path": path, "headers": [], "query_string": b""}
        await create_app(hub)(scope, None, sent.put)
        return sent.get_nowait()["status"]

    def fatal():
        raise SystemExit
        yield None

    async def main():
        async with running_hub() as hub, asyncio.timeout(30):
            assert [await status(hub, path) for path in ("/healthz", "/readyz")] == [200, 200]
            hub.scheduler.submit(Account(), fatal())
            with pytest.raises(EscutaError, match="decoding thread"):
                await hub.watch()
            assert [await status(hub, path) for path in ("/healthz", "/readyz")] == [503, 503]

    asyncio.run(main())
