"""What every request passes through: the host and token checks, JSON errors, safe headers."""

import hmac
import ipaddress
import logging
from collections.abc import Iterable
from fnmatch import fnmatchcase
from typing import Any

import msgspec
from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from streamnet.errors import InputError, StreamnetError
from streamnet.service.monitoring.access import HeldElsewhereError, UnknownModelError

log = logging.getLogger(__name__)

SAFE_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
    "Server": "streamnet",
}

_KNOWN_ERRORS = (
    (UnknownModelError, 404, "unknown_model"),
    (HeldElsewhereError, 409, "held_elsewhere"),
    (InputError, 400, "bad_request"),
    (StreamnetError, 503, "unavailable"),
)


def json_response(content: Any, status: int = 200) -> web.Response:
    """NaN and infinities become null."""
    body = msgspec.json.encode(content)
    return web.Response(body=body, status=status, content_type="application/json")


def error_response(status: int, cause: str, message: str) -> web.Response:
    """`cause` is a fixed word for programs, and `message` a sentence for people."""
    printable = message.encode(errors="backslashreplace").decode()
    return json_response({"error": cause, "message": printable}, status)


@web.middleware
async def errors_as_json(request: web.Request, handler: Handler) -> web.StreamResponse:
    """Whatever goes wrong, the client gets JSON that names the cause."""
    try:
        return await handler(request)
    except StreamnetError as error:
        status, cause = next(known[1:] for known in _KNOWN_ERRORS if isinstance(error, known[0]))
        return error_response(status, cause, str(error))
    except web.HTTPException as error:
        return _refusal(request, error)
    except (web.RequestPayloadError, ConnectionError):
        return error_response(400, "bad_request", "the body is cut short or wrongly encoded")
    except Exception:
        log.exception("cannot answer %s %s", request.method, request.path)
        return error_response(500, "internal", "a fault in streamnet; the worker's log has more")


def _refusal(request: web.Request, error: web.HTTPException) -> web.Response:
    if isinstance(error, web.HTTPMethodNotAllowed):
        allowed = ", ".join(sorted(error.allowed_methods))
        response = error_response(405, "wrong_method", f"{request.path} takes {allowed}")
        response.headers["Allow"] = allowed
        return response
    if isinstance(error, web.HTTPRequestEntityTooLarge):
        message = f"the body is over {request.client_max_size:,} bytes; send it in parts"
        return error_response(413, "too_large", message)
    return error_response(404, "not_found", f"no route {request.path}; see /api/openapi.json")


def require_token(token: str, open_paths: frozenset[str]) -> Middleware:
    """Refuse requests without the bearer token, but for those to `open_paths`."""

    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        scheme, _, given = request.headers.get("Authorization", "").partition(" ")
        matches = hmac.compare_digest(given.strip().encode(errors="replace"), token.encode())
        if request.path in open_paths or (scheme.lower() == "bearer" and matches):
            return await handler(request)
        message = "the token is wrong" if given else "send the header Authorization: Bearer TOKEN"
        response = error_response(401, "unauthorized", message)
        response.headers["WWW-Authenticate"] = "Bearer"
        return response

    return check


def require_known_host(
    patterns: Iterable[str], open_paths: frozenset[str], *, dotless: bool
) -> Middleware:
    """Refuse other host names, or a site could point its own name here and read the answers.

    An address always passes. With `dotless`, so does a name such as a Compose service has.
    """
    known = [pattern.lower() for pattern in patterns]

    def is_known(host: str) -> bool:
        name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
        if _is_address(name) or (dotless and "." not in name):
            return True
        return any(fnmatchcase(name.removesuffix("."), pattern) for pattern in known)

    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        if request.path in open_paths or is_known(request.headers.get("Host", "localhost").lower()):
            return await handler(request)
        message = (
            "open this server as localhost or by its address; "
            "other names need --http-allowed-host or --http-token"
        )
        return error_response(403, "wrong_host", message)

    return check


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True


async def add_safe_headers(_: web.Request, response: web.StreamResponse) -> None:
    """Tell browsers to load nothing from elsewhere, and to run nothing that is not a file here."""
    response.headers.update(SAFE_HEADERS)
