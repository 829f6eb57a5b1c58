"""Reading the home's names again and again, and giving them to the streams that start from then on."""

import asyncio
import logging
import re
from typing import Any

from pydantic import SecretStr

from ...engine import EscutaError
from ...engine.grammar.formats.hassil_file import STOCK, TRIGGERS, trigger_block
from ...engine.grammar.lists import entries
from ...engine.languages.normalise import base_language, readings
from ...models.continuous import ContinuousModel
from ..grammars.catalog import Catalog
from ..grammars.options import ClientOptions
from ..grammars.recognizers import Recognizers
from ..runtime.logs import log
from ..settings import Settings
from .api import Lists, TokenRefusedError, fetch_lists

AFTER_REFUSAL_SECONDS = 3600
MAX_NAMES_LOGGED = 20
_NOT_WORDS = re.compile(r"\{[^{}]*\}|[][()|;]")  # of a template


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
            await self._refresh(is_live=False)
        except TokenRefusedError:
            raise
        except EscutaError as error:
            self._report(error)

    async def follow(self) -> None:
        """Runs until it is cancelled."""
        while True:
            await asyncio.sleep(self._settings.home_assistant_refresh)
            try:
                await self._refresh(is_live=True)
            except EscutaError as error:
                self._report(error)
                if isinstance(error, TokenRefusedError):
                    await asyncio.sleep(AFTER_REFUSAL_SECONDS)

    async def _refresh(self, is_live: bool) -> None:
        """On a live server it compiles as a client's grammar does, where no stream waits for it."""
        token = SecretStr(self._settings.home_assistant_token or "")
        fetched = await fetch_lists(self._settings.home_assistant or "", token)
        if fetched == self._latest and not self._failure:
            return
        for name in self._models():
            user = (self, name) if is_live else None
            try:
                await self._give(name, fetched, user)
            except EscutaError as error:  # such as a trigger that is too large
                if not fetched[TRIGGERS]:
                    raise
                await self._give(name, fetched | {TRIGGERS: []}, user)
                log("home_assistant_triggers_left_out", logging.WARNING, model=name, error=str(error))
        self._latest, self._failure = fetched, ""

    def _models(self) -> list[str]:
        """The default, and the one that Assist gets for each other language."""
        catalog = self._catalog
        languages = dict.fromkeys(base_language(catalog.models[name].language) for name in catalog.asked_for)
        others = [name for name in map(catalog.for_language, languages) if name != catalog.default]
        is_wanted = catalog.defaults.source is not None  # and not dictation
        return [
            catalog.default,
            *(one for one in others if is_wanted and catalog.facts[one]["kind"] == "continuous"),
        ]

    async def _give(self, name: str, fetched: Lists, user: object | None) -> None:
        catalog, own = self._catalog, self._operators_lists
        usable, left_out = await asyncio.to_thread(self._pronounceable, name, fetched)
        lists = {kind: [*own.get(kind, ()), *usable.get(kind, ())] for kind in own | usable}
        # The operator's grammar is in the default model's language.
        options = (
            ClientOptions(lists=lists)
            if name == catalog.default
            else ClientOptions(lists=lists, grammar=STOCK)
        )
        if name == catalog.default or self._settings.model:  # a model that nobody named waits for a client
            await self._recognizers.get(catalog.complete(options.updated(ClientOptions(model=name))), user)
        if name == catalog.default:
            catalog.defaults = catalog.defaults.updated(options)
        else:
            catalog.own_defaults[name] = options
        counts: dict[str, Any] = {
            kind.removesuffix("s") + "s": len(values) for kind, values in usable.items()
        }
        log("home_assistant", model=name, **counts, left_out=left_out[:MAX_NAMES_LOGGED])

    def _pronounceable(self, name: str, lists: Lists) -> tuple[Lists, list[str]]:
        """One name in another script, or one faulty sentence, must not cost the home its voice."""
        usable: Lists = {kind: [] for kind in lists}
        left_out = []
        for kind, values in lists.items():
            for value in values:
                written = value if kind == TRIGGERS else entries([value])[0].written
                if self._can_hear(name, written) if kind == TRIGGERS else self._can_say(name, written):
                    usable[kind].append(value)
                else:
                    left_out.append(written)
        return usable, left_out

    def _can_hear(self, name: str, template: str) -> bool:
        """A trigger with no words of its own would take any speech at all."""
        try:
            trigger_block(template)
        except EscutaError:
            return False
        return self._can_say(name, _NOT_WORDS.sub(" ", template))

    def _can_say(self, name: str, text: str) -> bool:
        model = self._catalog.models[name]
        if not isinstance(model, ContinuousModel):
            return False
        given = self._catalog.complete(ClientOptions(model=name)).pronunciations
        try:
            ways = readings(text, model.language)
            return all(ways) and all(
                word in given or model.lexicon.pronounce(word) for way in ways for word in way
            )
        except EscutaError:
            return False

    def _report(self, error: EscutaError) -> None:
        if str(error) != self._failure:
            self._failure = str(error)
            log("home_assistant_failed", logging.WARNING, error=self._failure)
