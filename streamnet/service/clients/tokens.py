"""Bearer tokens for the brokers: from an OAuth 2.0 token endpoint, or signed for Amazon MSK."""

import base64
import functools
import http.client
import logging
import re
import ssl
import threading
import time
import urllib.error
import urllib.request
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Annotated
from urllib.parse import quote_plus, urlencode

import msgspec

from streamnet.errors import MissingExtraError, SettingsError, StreamnetError
from streamnet.service.clients.interface import BrokerError, RefusedError
from streamnet.service.connection_options import ConnectionOptions

log = logging.getLogger(__name__)

_REQUEST_SECONDS = 5.0
_RETRY_SECONDS = 10.0  # Between failed renewals, while the old token still serves.
_URGENT_RETRY_SECONDS = 1.0  # The same once it has expired, when every connection keeps asking.
_ASSUMED_LIFETIME = 60.0  # Seconds, if the endpoint names none.
_LONGEST_LIFETIME = 86_400.0
_LONGEST_ANSWER = 2**20  # Bytes.
_TOKEN = r"\A[A-Za-z0-9._~+/-]+=*\Z"  # RFC 6750, section 2.1.
_ERROR_CODE = re.compile(rb'"error"\s*:\s*"([a-z_]{1,40})"')  # Free text might echo the secret.
_DENIED = {400, 401, 403}


@dataclass(frozen=True)
class Token:
    value: str = field(repr=False)
    expires_at: float  # Unix time.


class TokenCache:
    """One token for all of a worker's connections, renewed half-way through its life.

    The clients call it from their own threads.
    """

    def __init__(self, fetch: Callable[[], Token], clock: Callable[[], float] = time.time) -> None:
        self._fetch = fetch
        self._clock = clock
        self._lock = threading.Lock()
        self._token = Token("", 0.0)
        self._renew_at = 0.0
        self._failure: StreamnetError = BrokerError("the token expired before it could be used")

    def current(self) -> Token:
        with self._lock:
            if self._clock() >= self._renew_at:
                self._renew()
            if self._clock() >= self._token.expires_at:
                raise self._failure.with_traceback(None)
            return self._token

    def _renew(self) -> None:
        try:
            self._token = self._fetch()
        except StreamnetError as error:
            self._failure, left = error, self._token.expires_at - self._clock()
            if left > 0:
                log.warning("%s; the last token is used until it expires", error)
            self._renew_at = self._clock() + max(min(_RETRY_SECONDS, left), _URGENT_RETRY_SECONDS)
        else:
            self._renew_at = (self._clock() + self._token.expires_at) / 2


@functools.cache
def token_cache(options: ConnectionOptions) -> TokenCache:
    fetch = sign_for_msk if options.sasl_mechanism == "AWS_MSK_IAM" else request_token
    return TokenCache(functools.partial(fetch, options))


class _Answer(msgspec.Struct):
    access_token: Annotated[str, msgspec.Meta(pattern=_TOKEN)]
    expires_in: Annotated[float, msgspec.Meta(gt=0)] | None = None


class NoRedirects(urllib.request.HTTPRedirectHandler):
    """A redirect would take the secret to a host that the user has not named."""

    def redirect_request(self, *_: object) -> None:
        return None


def request_token(options: ConnectionOptions) -> Token:
    """The client credentials grant of RFC 6749, section 4.4."""
    asked_at = time.time()
    try:
        # Not strict, since some endpoints give the lifetime as a string.
        answer = msgspec.json.decode(_post(options), type=_Answer, strict=False)
    except (msgspec.DecodeError, UnicodeError):
        raise BrokerError(
            "the token endpoint's answer is not JSON with a valid access_token and expires_in; "
            "check --oauth-token-url"
        ) from None
    lifetime = min(answer.expires_in or _ASSUMED_LIFETIME, _LONGEST_LIFETIME)
    return Token(answer.access_token, asked_at + lifetime)


def _post(options: ConnectionOptions) -> bytes:
    https = urllib.request.HTTPSHandler(context=_trust(options))
    opener = urllib.request.build_opener(NoRedirects, https)
    try:
        with opener.open(_request(options), timeout=_REQUEST_SECONDS) as response:
            return bytes(response.read(_LONGEST_ANSWER))
    except urllib.error.HTTPError as error:
        with error:
            raise _failure(error) from None
    except (OSError, http.client.HTTPException) as error:
        reason = getattr(error, "reason", error)
        raise BrokerError(
            f"cannot reach the token endpoint ({reason}); check --oauth-token-url"
        ) from None


def _request(options: ConnectionOptions) -> urllib.request.Request:
    form = {"grant_type": "client_credentials"}
    if options.oauth_scope:
        form["scope"] = options.oauth_scope
    login = ":".join(
        quote_plus(part or "") for part in (options.sasl_username, options.login_password())
    )
    headers = {
        "Authorization": f"Basic {base64.b64encode(login.encode()).decode()}",
        "Accept": "application/json",
        "User-Agent": "streamnet",
    }
    return urllib.request.Request(str(options.oauth_token_url), urlencode(form).encode(), headers)


@functools.cache  # Loading the system's authorities takes a while.
def _trust(options: ConnectionOptions) -> ssl.SSLContext:
    """The endpoint may be public while the brokers have a private authority, or share theirs."""
    context = ssl.create_default_context()
    try:
        if options.ssl_ca:
            context.load_verify_locations(options.ssl_ca)
    except OSError as error:
        raise SettingsError(f"cannot load --ssl-ca ({error.strerror}); it must be PEM") from None
    return context


def _failure(error: urllib.error.HTTPError) -> StreamnetError:
    try:
        code = _ERROR_CODE.search(error.read(_LONGEST_ANSWER))
    except (OSError, http.client.HTTPException):
        code = None
    reason = f"HTTP {error.code}" + (f", {code[1].decode()}" if code else "")
    if error.code in _DENIED:
        return RefusedError(
            f"the token endpoint refused the login ({reason}); check the client id in "
            "--sasl-username, the client secret given as the password, and --oauth-scope"
        )
    return BrokerError(f"the token endpoint gave no token ({reason}); check --oauth-token-url")


def sign_for_msk(options: ConnectionOptions) -> Token:
    """A token signed with whichever credentials the AWS SDK finds."""
    try:
        from aws_msk_iam_sasl_signer.MSKAuthTokenProvider import generate_auth_token
        from botocore.exceptions import BotoCoreError, ClientError
    except ImportError:
        raise MissingExtraError("--sasl-mechanism AWS_MSK_IAM", "msk") from None
    try:
        value, expires_at_ms = generate_auth_token(options.msk_region)
    except (AttributeError, ValueError):  # How the signer fails when it finds no credentials.
        reason = "none were found"
    except (BotoCoreError, ClientError) as error:
        reason = str(error)
    else:
        return Token(value, expires_at_ms / 1000)
    raise BrokerError(
        f"cannot get AWS credentials ({reason}); give the worker an IAM role, or set AWS_PROFILE, "
        "or AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"
    )
