"""An HTTP request that takes a stream's place on the server while it lasts."""

import functools
from collections.abc import AsyncGenerator
from contextlib import AbstractAsyncContextManager

from fastapi import Request
from starlette.requests import ClientDisconnect

from ...engine import Final
from ..errors import ClientGoneError, ServiceError
from ..settings import MEGABYTE
from ..streams.hub import Hub
from ..streams.session import Deliver, Session
from ..transport.access import check_access, client_address
from ..transport.connections import CONNECTION, has_hung_up


def request_session(
    request: Request, protocol: str, deliver: Deliver
) -> AbstractAsyncContextManager[Session]:
    """Checks the key and the origin before any of the body is read. `deliver` gets only finals."""
    hub: Hub = request.app.state.hub
    client = client_address(request)
    try:
        check_access(request, hub.settings)
    except ServiceError as error:
        hub.refused(protocol, client, error)
        raise
    connection = request.scope.get(CONNECTION)
    is_gone = functools.partial(has_hung_up, connection.transport) if connection else None
    return hub.session(protocol, client, deliver, carries=(Final,), is_gone=is_gone)


async def body_pieces(request: Request, session: Session, max_bytes: float) -> AsyncGenerator[bytes]:
    too_large = ServiceError("too_large", f"the request is over the limit of {max_bytes / MEGABYTE:g} MB")
    if int(request.headers.get("content-length", 0)) > max_bytes:
        raise too_large
    pieces, size = request.stream(), 0
    try:
        while piece := await session.wait(anext(pieces, b"")):
            if (size := size + len(piece)) > max_bytes:
                raise too_large
            yield piece
    except ClientDisconnect:
        raise ClientGoneError from None
