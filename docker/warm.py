"""Compile every kernel that the server uses into $ESCUTA_CACHE, while the image is built."""

import asyncio

from escuta.models.store.folder import shipped_models
from escuta.service.grammars.catalog import Catalog
from escuta.service.settings import Settings
from escuta.service.streams.hub import Hub


async def main() -> None:
    settings = Settings(model=shipped_models())
    hub = Hub(settings, Catalog(settings))
    await hub.warm_up()
    hub.close()


if __name__ == "__main__":
    asyncio.run(main())
