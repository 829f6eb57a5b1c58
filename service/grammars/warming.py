"""Builds the graphs and loads the kernels that would otherwise hold up every stream on their first use."""

from contextlib import suppress

from ...engine import EscutaError, Recognizer
from ..errors import ServiceError
from ..settings import Settings
from .catalog import Catalog
from .choices import Choices
from .recognizers import Recognizers

_UNKNOWN_WORD = Choices(phrases=["zorblax"])  # loads the letter-to-sound model


async def warm_models(settings: Settings, catalog: Catalog, recognizers: Recognizers) -> None:
    async def prepare(name: str, choices: Choices) -> Recognizer:
        return await recognizers.get(catalog.complete(choices.updated(Choices(model=name))), None)

    for name in catalog.asked_for:
        try:
            await prepare(name, Choices())
        except ServiceError as error:
            # Otherwise it is a model with no language model, which still serves clients with a grammar.
            if catalog.complete(Choices(model=name)).grammar is not None:
                raise EscutaError(f"{settings.grammar} does not suit {name}: {error}") from None
        if catalog.runs_in_hardware(name):
            await prepare(name, Choices(mode="hardware"))
        if catalog.facts[name]["kind"] == "continuous":
            for lm in catalog.lms:
                with suppress(ServiceError):  # a client that asks for this pair is told why
                    await prepare(name, Choices(lm=lm))
            with suppress(ServiceError):  # a model of whole words cannot say a new one
                await prepare(name, _UNKNOWN_WORD)
