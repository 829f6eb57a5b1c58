"""Arguments that several commands take besides the recognition options."""

from typing import Annotated

import typer

from ...models.parallel.jobs import MAX_JOBS

Jobs = Annotated[
    int, typer.Option("--jobs", "-j", min=1, max=MAX_JOBS, metavar="N", help="Cores to use, one thread each.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")]
Limit = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="Use only this many clips, evenly spaced.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Send the heavy work to this Dask scheduler's workers.")
]
