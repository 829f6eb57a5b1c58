"""Reading the home's names again and again, and giving them to the streams that start from then on."""

import asyncio
import logging
from typing import Any

from pydantic import SecretStr

from ...engine import EscutaError
from ...engine.grammar.lists import entries
from ...engine.languages.normalise import readings
from ...models.continuous import ContinuousModel
from ..grammars.catalog import Catalog
from ..grammars.options import ClientOptions
from ..grammars.recognizers import Recognizers
from ..runtime.logs import log
from ..settings import Settings
from .api import Lists, TokenRefusedError, fetch_lists

AFTER_REFUSAL_SECONDS = 3600
MAX_NAMES_LOGGED = 20


class HomeFollower:
    def __init__(self, settings: Settings, catalog: Catalog, recognizers: Recognizers) -> None:
        self._settings = settings
        self._catalog = catalog
        self._recognizers = recognizers
        self._operators_lists = catalog.defaults.lists
        self._latest: Lists | None = None
        self._failure = ""

    async def start(self) -> None:
        """Home Assistant often starts later than we do, so only a refused token is fatal."""
        try:
            await self._refresh(user=None)
        except TokenRefusedError:
            raise
        except EscutaError as error:
            self._report(error)

    async def follow(self) -> None:
        """Runs until it is cancelled."""
        while True:
            await asyncio.sleep(self._settings.home_assistant_refresh)
            try:
                await self._refresh(user=self)
            except EscutaError as error:
                self._report(error)
                if isinstance(error, TokenRefusedError):
                    await asyncio.sleep(AFTER_REFUSAL_SECONDS)

    async def _refresh(self, user: object | None) -> None:
        """With a `user` it compiles as a client's grammar does, where no stream waits for it."""
        token = SecretStr(self._settings.home_assistant_token or "")
        fetched = await fetch_lists(self._settings.home_assistant or "", token)
        if fetched == self._latest and not self._failure:
            return
        usable, left_out = await asyncio.to_thread(self._pronounceable, fetched)
        own = self._operators_lists
        lists = {name: [*own.get(name, ()), *usable.get(name, ())] for name in own | usable}
        options = ClientOptions(lists=lists)
        await self._recognizers.get(self._catalog.complete(options), user)
        self._catalog.defaults = self._catalog.defaults.updated(options)
        self._latest, self._failure = fetched, ""
        counts: dict[str, Any] = {f"{kind}s": len(values) for kind, values in usable.items()}
        log("home_assistant", **counts, left_out=left_out[:MAX_NAMES_LOGGED])

    def _pronounceable(self, lists: Lists) -> tuple[Lists, list[str]]:
        """One name in another script must not cost the home its voice."""
        usable: Lists = {kind: [] for kind in lists}
        left_out = []
        for kind, values in lists.items():
            for value in values:
                written = entries([value])[0].written
                if self._can_say(written):
                    usable[kind].append(value)
                else:
                    left_out.append(written)
        return usable, left_out

    def _can_say(self, text: str) -> bool:
        model = self._catalog.models[self._catalog.default]
        if not isinstance(model, ContinuousModel):
            return False
        ways = readings(text, model.language)
        given = self._catalog.defaults.pronunciations
        try:
            return all(ways) and all(
                word in given or model.lexicon.pronounce(word) for way in ways for word in way
            )
        except EscutaError:
            return False

    def _report(self, error: EscutaError) -> None:
        if str(error) != self._failure:
            self._failure = str(error)
            log("home_assistant_failed", logging.WARNING, error=self._failure)
