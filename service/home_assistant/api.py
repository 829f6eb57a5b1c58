"""The names, areas, floors and sentence triggers of a running Home Assistant, from its websocket API."""

import asyncio
import itertools
import json
import logging
import re
from typing import Any

from pydantic import BaseModel, SecretStr, TypeAdapter, ValidationError
from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import WebSocketException

from ...engine import EscutaError
from ...engine.grammar.formats.hassil_file import TRIGGERS
from .names import Registered, State, entity_names

TIMEOUT_SECONDS = 20
MAX_REPLY_BYTES = 64 << 20
MAX_NAME_CHARACTERS = 100

Lists = dict[str, list[Any]]

# The library's own debugging log would show the token.
_NO_LOG = logging.Logger(__name__, logging.CRITICAL + 1)


class TokenRefusedError(EscutaError):
    """Trying again will not help, and Home Assistant may ban an address that does."""


class _Connect(connect):
    def process_redirect(self, exc: Exception) -> Exception:
        return exc  # the token goes only where the operator said


class _Triggers(BaseModel):
    trigger_sentences: list[str]


class _Exposure(BaseModel):
    exposed_entities: dict[str, dict[str, Any]]


async def fetch_lists(address: str, token: SecretStr) -> Lists:
    """`name`, `area`, `floor` and the triggers. Nothing that the other side sends goes into an error.

    Raises:
        EscutaError: it cannot be reached, or does not answer as Home Assistant does.
    """
    url = re.sub("^http", "ws", address.rstrip("/").removesuffix("/api/websocket")) + "/api/websocket"
    try:
        async with (
            asyncio.timeout(TIMEOUT_SECONDS),
            _Connect(url, max_size=MAX_REPLY_BYTES, proxy=None, logger=_NO_LOG, close_timeout=1) as socket,
        ):
            client = _Client(socket)
            await client.log_in(token)
            return await client.lists()
    except TokenRefusedError:
        raise
    except TimeoutError:
        cause = f"it did not answer within {TIMEOUT_SECONDS} s"
    except OSError as error:
        cause = error.strerror or "it cannot be reached"
    except (WebSocketException, ValidationError, ValueError, KeyError, TypeError, AttributeError):
        cause = "it does not answer as Home Assistant's websocket API does"
    if re.search(r":8123(?:/|$)", address):
        cause += "; a new Home Assistant OS answers on port 80, so give the address that your browser shows"
    raise EscutaError(f"cannot read the names from {address}: {cause}")


class _Client:
    def __init__(self, socket: ClientConnection) -> None:
        self._socket = socket
        self._numbers = itertools.count(1)

    async def log_in(self, token: SecretStr) -> None:
        if json.loads(await self._socket.recv())["type"] != "auth_required":
            raise ValueError
        await self._socket.send(json.dumps({"type": "auth", "access_token": token.get_secret_value()}))
        if json.loads(await self._socket.recv())["type"] != "auth_ok":
            raise TokenRefusedError(
                "Home Assistant refused the token; make a long-lived one in your profile there"
            )

    async def lists(self) -> Lists:
        states = await self._ask(list[State], "get_states")
        # Only an administrator may ask which are exposed. For others, Home Assistant still refuses the rest.
        if exposure := await self._ask(_Exposure | None, "homeassistant/expose_entity/list"):
            exposed = exposure.exposed_entities
            states = [state for state in states if exposed.get(state.entity_id, {}).get("conversation")]
        entities = await self._ask(
            dict[str, Registered | None] | None,
            "config/entity_registry/get_entries",
            entity_ids=[state.entity_id for state in states],
        )
        listed = await self._ask(list[Registered] | None, "config/device_registry/list") or []
        devices = {device.id: device for device in listed if device.id}
        lists: Lists = {"name": []}
        for state in sorted(states, key=lambda state: state.entity_id):
            context = {"domain": state.entity_id.partition(".")[0]}
            if isinstance(state.attributes.device_class, str):
                context["device_class"] = state.attributes.device_class
            names = entity_names(state, (entities or {}).get(state.entity_id), devices)
            lists["name"] += _values(names, context)
        for kind in ("area", "floor"):
            places = await self._ask(list[Registered] | None, f"config/{kind}_registry/list") or []
            lists[kind] = [value for at in places for value in _values([at.name, *(at.aliases or ())], {})]
        triggers = await self._ask(_Triggers | None, "conversation/sentences/list")  # administrators only
        lists[TRIGGERS] = sorted(set(triggers.trigger_sentences)) if triggers else []
        return lists

    async def _ask(self, shape: Any, command: str, **fields: Any) -> Any:
        """A command that fails has the result None."""
        number = next(self._numbers)
        await self._socket.send(json.dumps({"id": number, "type": command, **fields}))
        while (reply := json.loads(await self._socket.recv())).get("id") != number:
            pass
        return TypeAdapter(shape).validate_python(reply["result"] if reply["success"] else None)


def _values(names: list[Any], context: dict[str, str]) -> list[dict[str, Any]]:
    """The first is the name, and the others its aliases. Brackets in them are text, and not a template's."""
    usable = [
        name.strip()
        for name in names
        if isinstance(name, str) and 0 < len(name.strip()) <= MAX_NAME_CHARACTERS
    ]
    return [
        {"in": re.sub(r"[][(){}<>|;\\]", r"\\\g<0>", name), "out": usable[0], "context": context}
        for name in dict.fromkeys(usable)
    ]
