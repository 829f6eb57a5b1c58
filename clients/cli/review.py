"""`escuta review`: a local page for what `escuta serve --record` kept."""

from pathlib import Path
from typing import Annotated

import typer

from .messages import as_usage

app = typer.Typer()


@app.command()
def review(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of serve --record.")],
    port: Annotated[
        int, typer.Option(min=0, max=65535, metavar="N", help="On 127.0.0.1; 0 takes a free one.")
    ] = 2701,
    model: Annotated[
        str | None,
        typer.Option("--model", metavar="MODEL", help="Replay with this in place of the server's model."),
    ] = None,
) -> None:
    """Hear, label and replay recorded calls in a browser. The server may go on recording."""
    from ...models.store.folder import find_model
    from ...service.review.app import serve
    from ...service.review.views import Review

    with as_usage():
        if model:
            find_model(model)
    serve(Review(folder, model), port, lambda address: print(f"Open {address} (Ctrl-C stops)", flush=True))
