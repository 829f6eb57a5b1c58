"""The routes."""

from pathlib import Path
from typing import Any, cast

from fastapi import APIRouter, FastAPI, Request, Response
from fastapi.middleware.cors import CORSMiddleware
from fastapi.responses import FileResponse, JSONResponse
from fastapi.staticfiles import StaticFiles
from fastapi_offline import FastAPIOffline
from prometheus_client import CONTENT_TYPE_LATEST

from .. import __version__
from .errors import ServiceError, error_response, no_such_route
from .grammars.catalog import Catalog
from .grammars.options import ClientOptions, parse
from .protocols import aeap, grammar_check, jambonz, native, openai, realtime, vosk
from .streams.hub import Hub
from .transport.access import allowed_origins, check_access

PAGE = Path(__file__).parent / "page"
_PAGE_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "Cache-Control": "no-cache",
}
_DESCRIPTION = "Live recognition is at `/v1/stream`, `/v1/realtime`, `/aeap`, `/jambonz` and `/vosk`."

router = APIRouter()


def create_app(hub: Hub) -> FastAPI:
    app = FastAPIOffline(title="Escuta", version=__version__, description=_DESCRIPTION, redoc_url=None)
    app.state.hub = hub
    # Vosk's protocol takes any other websocket, so it comes last.
    for protocol in (native, aeap, jambonz, openai, realtime, grammar_check, vosk):
        app.include_router(protocol.router)
    app.include_router(router)
    app.mount("/page", StaticFiles(directory=PAGE))
    app.add_exception_handler(ServiceError, lambda _, error: error_response(cast(ServiceError, error)))
    app.add_exception_handler(404, lambda request, _: error_response(no_such_route(request.url.path)))
    if origins := allowed_origins(hub.settings):
        app.add_middleware(CORSMiddleware, allow_origins=origins, allow_methods=["*"], allow_headers=["*"])
    return app


@router.get("/", include_in_schema=False)
async def page() -> Response:
    return FileResponse(PAGE / "index.html", headers=_PAGE_HEADERS)


@router.get("/v1/models")
async def models(request: Request) -> dict[str, Any]:
    """The names that a client may give as `model`, `lm` and `grammar`."""
    hub: Hub = request.app.state.hub
    check_access(request, hub.settings)
    catalog = hub.catalog
    entries = [_model_json(catalog, name) for name in catalog.models]
    return {"object": "list", "data": entries, "lms": list(catalog.lms), "grammars": list(catalog.grammars)}


@router.get("/v1/models/{name:path}")
async def model(request: Request, name: str) -> dict[str, Any]:
    """One model. A name that an upload takes for the default, such as whisper-1, gives that."""
    hub: Hub = request.app.state.hub
    check_access(request, hub.settings)
    asked = hub.catalog.default if openai.is_foreign(name, hub.catalog) else name
    return _model_json(hub.catalog, str(hub.catalog.complete(parse(ClientOptions, {"model": asked})).model))


def _model_json(catalog: Catalog, name: str) -> dict[str, Any]:
    return {
        "id": name,
        "object": "model",
        "second_pass": catalog.has_second_pass(name),
        "created": 0,
        "owned_by": "escuta",
        **{fact: catalog.facts[name].get(fact) for fact in ("kind", "language", "words")},
        "default": name == catalog.default,
        "hardware": catalog.runs_in_hardware(name),
        "hardware_phrases": catalog.takes_hardware_phrases(name),
    }


@router.get("/healthz", responses={503: {"description": "Decoding has stopped."}})
async def healthz(request: Request) -> Response:
    """The process is alive, and so is its decoding thread."""
    hub: Hub = request.app.state.hub
    is_healthy = hub.scheduler.is_healthy
    return JSONResponse({"status": "ok" if is_healthy else "failed"}, 200 if is_healthy else 503)


@router.get("/readyz", responses={503: {"description": "Warming up, draining or failed."}})
async def readyz(request: Request) -> Response:
    """The kernels are warm and the server is not draining."""
    hub: Hub = request.app.state.hub
    status = "draining" if hub.draining else "ready" if hub.is_warm else "warming"
    status = status if hub.scheduler.is_healthy else "failed"
    return JSONResponse({"status": status}, 200 if status == "ready" else 503)


@router.get("/metrics", response_class=Response)
async def metrics(request: Request) -> Response:
    """Prometheus metrics."""
    hub: Hub = request.app.state.hub
    hub.publish_metrics()
    return Response(hub.metrics.render(), media_type=CONTENT_TYPE_LATEST)
