"""`escuta serve`. Its flags are made from the fields of the service's `Settings`."""

import inspect
from pathlib import Path
from typing import Annotated, Any, get_args, get_origin

import typer
from pydantic.fields import FieldInfo

from ...service.settings import Settings, read_settings
from .messages import as_usage
from .recognition import Recognition, recognition_options

app = typer.Typer()

# The first setting of each panel of the help.
_PANELS = {
    "host": "Where",
    "model": "Models",
    "home_assistant": "Home Assistant",
    "api_key": "Access",
    "max_streams": "Limits",
    "log_format": "Logs",
    "record": "Recording",
}
_CONTAINERS: dict[Any, tuple[Any, str | None]] = {list: (list[str], "LIST"), dict: (str, "JSON")}


def serve(recognition: Recognition, **flags: Any) -> None:
    """Run the recognition service.

    Each setting is also an environment variable: --max-streams is ESCUTA_MAX_STREAMS.

    The recognition options are the defaults for clients that do not send their own.

    A flag that takes a LIST may be repeated, or given values separated by commas.
    """
    from ...service.server import serve as run

    with as_usage():
        settings = read_settings(**flags)
    if defaults := recognition.remote_settings():
        settings = settings.model_copy(update={"defaults": settings.defaults | defaults})
    run(settings)


def _flag(name: str, field: FieldInfo, panel: str) -> inspect.Parameter:
    """It defaults to None, so that the environment is heard when it is not given."""
    kind, metavar = _CONTAINERS.get(get_origin(field.annotation), (field.annotation, None))
    if Path in get_args(kind):
        metavar = "DIR" if name in ("grammars", "record") else "FILE"
    shown = str(field.default) if field.default else False
    option = typer.Option(help=field.description, show_default=shown, metavar=metavar, rich_help_panel=panel)
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind | None, option]
    )


def _flags() -> list[inspect.Parameter]:
    flags = []
    panel = ""
    for name, field in Settings.model_fields.items():
        panel = _PANELS.get(name, panel)
        flags.append(_flag(name, field, panel))
    return flags


vars(serve)["__signature__"] = inspect.Signature(_flags())
serve.__annotations__ = {flag.name: flag.annotation for flag in _flags()}
# Where a setting has an option's name, as --model and --max-active do, the flag is the setting.
app.command()(recognition_options(without=(*Settings.model_fields, "word_count"))(serve))
