"""A client of Alertmanager's API, version 2."""

import base64
import http.client
import urllib.error
import urllib.request
from collections.abc import Sequence
from datetime import datetime
from typing import Annotated
from urllib.parse import unquote_to_bytes, urlencode, urlsplit

import msgspec

from streamnet.errors import StreamnetError
from streamnet.service.clients.tokens import NoRedirects

_ROUTE = "/api/v2/alerts"
_REQUEST_SECONDS = 10.0
_ALERTS_PER_REQUEST = 500
_LONGEST_ANSWER = 64 * 2**20  # Bytes.
_ONLY_POST = (405, 501)
_LOGIN_HINT = "; check the user and password in --alertmanager"
_HINTS = {401: _LOGIN_HINT, 403: _LOGIN_HINT, 404: "; check the path in --alertmanager"}

_Moment = Annotated[datetime, msgspec.Meta(tz=True)]


class Notice(msgspec.Struct, frozen=True, rename="camel"):
    """What Alertmanager calls an alert. It is resolved once `ends_at` has passed."""

    labels: dict[str, str]
    annotations: dict[str, str]
    starts_at: _Moment
    ends_at: _Moment
    link: str = msgspec.field(default="", name="generatorURL")


class AlertmanagerError(StreamnetError):
    """Its text has no part of the URL but the host and the port."""


class _StatusError(AlertmanagerError):
    """Something answered, but not with success."""

    def __init__(self, address: str, status: int) -> None:
        super().__init__(f"the Alertmanager at {address} answered {status}{_HINTS.get(status, '')}")
        self.status = status


class Alertmanager:
    def __init__(self, url: str) -> None:
        parts = urlsplit(url)
        self.address = parts.netloc.rpartition("@")[2]
        path = parts.path.rstrip("/").removesuffix(_ROUTE)
        self._url = f"{parts.scheme}://{self.address}{path}{_ROUTE}"
        self._headers = {"Content-Type": "application/json", "User-Agent": "streamnet"}
        if parts.username is not None:
            login = unquote_to_bytes(f"{parts.username}:{parts.password or ''}")
            self._headers["Authorization"] = f"Basic {base64.b64encode(login).decode()}"

    def firing(self, topic: str) -> list[Notice] | None:
        """Its unresolved alerts of this input, silenced ones too. None if it will not list them."""
        query = urlencode({"filter": ['alert_id=~".+"', f'topic="{topic}"']}, doseq=True)
        try:
            return msgspec.json.decode(self._request(f"{self._url}?{query}"), type=list[Notice])
        except _StatusError as error:
            if error.status not in _ONLY_POST:
                self._request(self._url, b"[]")  # A wrong login should show before an alert does.
            return None
        except (msgspec.DecodeError, UnicodeError, RecursionError):
            return None

    def post(self, notices: Sequence[Notice]) -> None:
        for start in range(0, len(notices), _ALERTS_PER_REQUEST):
            body = msgspec.json.encode(notices[start : start + _ALERTS_PER_REQUEST])
            self._request(self._url, body)

    def _request(self, url: str, body: bytes | None = None) -> bytes:
        request = urllib.request.Request(url, body, self._headers)
        opener = urllib.request.build_opener(NoRedirects)
        try:
            with opener.open(request, timeout=_REQUEST_SECONDS) as response:
                return bytes(response.read(_LONGEST_ANSWER))
        except urllib.error.HTTPError as error:
            error.close()
            raise _StatusError(self.address, error.code) from None
        except (OSError, http.client.HTTPException) as error:
            # What a server has sent might echo the password, so only the system's words are shown.
            reason = getattr(error, "reason", error) if isinstance(error, OSError) else "no HTTP"
            raise AlertmanagerError(
                f"the Alertmanager at {self.address} does not answer ({reason})"
            ) from None
