"""Arguments that several commands take besides the recognition options, and panels of the help."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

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
ModelOut = Annotated[Path, typer.Option(metavar="DIR", help="The model folder to write.")]


def panel(title: str) -> Callable[..., Any]:
    """Declares options that the help lists under `title`."""

    def option(text: str, metavar: str | None = None, *, flag: str = "", **settings: Any) -> Any:
        """A `flag` that is named has no --no- form."""
        return typer.Option(*flag.split(), help=text, metavar=metavar, rich_help_panel=title, **settings)

    return option
