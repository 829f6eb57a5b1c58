"""Checking the operator's named grammars, at start and before a reload puts them in use."""

import asyncio
import logging

from ...engine import EscutaError
from ...engine.grammar import compile_keypad, grammar_mode
from ..errors import ServiceError
from ..runtime.logs import log
from .catalog import Catalog
from .library import Library
from .options import ClientOptions
from .recognizers import Recognizers


async def reload(catalog: Catalog, recognizers: Recognizers) -> None:
    try:
        library = await asyncio.to_thread(catalog.library.reread)
    except EscutaError as error:
        log("grammars kept", logging.ERROR, error=str(error))
    else:
        await adopt(library, catalog, recognizers)


async def adopt(library: Library, catalog: Catalog, recognizers: Recognizers) -> bool:
    """All of its grammars, or none. They compile as a client's do, so no stream waits for them."""
    defaults, several = catalog.defaults, catalog.defaults.grammars or ()
    needed = [*(several.values() if isinstance(several, dict) else several), defaults.grammar]
    try:
        for name in catalog.grammars.keys() - library.texts.keys():
            if name in needed or (defaults.dtmf and defaults.dtmf.grammar == name):
                raise EscutaError(
                    f"{catalog.library.files[name]} has gone, and the server's defaults name it"
                )
        await check(library, catalog, recognizers, library)
    except EscutaError as error:
        log("grammars kept", logging.ERROR, error=str(error))
        return False
    finally:
        recognizers.release(library)
    catalog.library = library
    log("grammars reloaded", grammars=list(library.texts))
    return True


async def check(library: Library, catalog: Catalog, recognizers: Recognizers, user: object | None) -> None:
    """Each must suit one of the models. `user` is that of `Recognizers.get`."""

    async def compile_one(name: str) -> None:
        if grammar_mode(library.texts[name]) == "dtmf":
            fields = catalog.engine_fields(ClientOptions(dtmf={"grammar": name}), library)
            language = catalog.models[catalog.default].language
            await asyncio.to_thread(
                compile_keypad, fields["dtmf"].grammar, language, imports=fields["imports"]
            )
            return
        errors = []
        for model in catalog.asked_for:
            try:
                await recognizers.get(
                    catalog.complete(ClientOptions(model=model, grammar=name)), user, library
                )
                return
            except ServiceError as error:
                errors.append(error)
        raise errors[0]

    for name in library.texts:
        try:
            await compile_one(name)
        except EscutaError as error:
            if "is not defined" not in str(error):
                raise EscutaError(f"{library.files[name]}: {error}") from None
            log("a grammar needs lists from its clients", logging.WARNING, grammar=name, error=str(error))
