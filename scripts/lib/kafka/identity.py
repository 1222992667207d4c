"""A throw-away identity provider: signed JSON Web Tokens, and an OAuth 2.0 token endpoint."""

import base64
import json
import ssl
import subprocess
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Self
from urllib.parse import parse_qsl, unquote_plus

AUDIENCE, ISSUER = "kafka", "test-issuer"
CLIENT_ID, CLIENT_SECRET = "app", "test secret:with+odd/%signs"
PUBLIC_KEYS = "jwks.json"
_PRIVATE_KEY = "tokens.key"
_KEY_FACTS = {"alg": "RS256", "kid": "test"}


def make_keys(folder: Path) -> Path:
    """Write a signing key into `folder`; return the file from which a broker verifies tokens."""
    _openssl("genrsa", "-out", folder / _PRIVATE_KEY, "2048")
    modulus = _openssl("rsa", "-in", folder / _PRIVATE_KEY, "-noout", "-modulus").decode()
    number = _base64url(bytes.fromhex(modulus.partition("=")[2]))
    key = _KEY_FACTS | {"kty": "RSA", "use": "sig", "n": number, "e": "AQAB"}
    (folder / PUBLIC_KEYS).write_text(json.dumps({"keys": [key]}))
    return folder / PUBLIC_KEYS


def sign_token(folder: Path, lifetime: int, audience: str = AUDIENCE) -> str:
    now = int(time.time())
    claims = {"sub": CLIENT_ID, "aud": audience, "iss": ISSUER, "iat": now}
    claims["exp"] = now + lifetime + 1  # `now` was rounded down.
    text = ".".join(_base64url(json.dumps(part).encode()) for part in (_KEY_FACTS, claims))
    signature = _openssl("dgst", "-sha256", "-sign", folder / _PRIVATE_KEY, given=text.encode())
    return f"{text}.{_base64url(signature)}"


class TokenEndpoint(ThreadingHTTPServer):
    """Serves HTTPS on loopback, with the keys and the certificate in a secure broker's folder.

    Attributes:
        canned: a status and a body to answer with, in place of a token.
        forms: what each request asked for.
    """

    def __init__(self, folder: Path) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(folder / "server.pem", folder / "server.key")
        self.socket = context.wrap_socket(self.socket, server_side=True)
        self.url = f"https://127.0.0.1:{self.server_port}/token"
        self.lifetime = 3_600
        self.audience = AUDIENCE
        self.canned: tuple[int, bytes] | None = None
        self.forms: list[dict[str, str]] = []
        self.issued: list[str] = []
        self._folder = folder

    def __enter__(self) -> Self:
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self.shutdown()
        self.server_close()

    def answer(self, authorization: str, form: dict[str, str]) -> tuple[int, bytes]:
        self.forms.append(form)
        if self.canned:
            return self.canned
        login = base64.b64decode(authorization.removeprefix("Basic ")).decode()
        if [unquote_plus(part) for part in login.split(":")] != [CLIENT_ID, CLIENT_SECRET]:
            return 401, json.dumps({"error": "invalid_client", "error_description": login}).encode()
        self.issued.append(sign_token(self._folder, self.lifetime, self.audience))
        grant = {"access_token": self.issued[-1], "token_type": "Bearer"}
        return 200, json.dumps(grant | {"expires_in": self.lifetime}).encode()


class _Handler(BaseHTTPRequestHandler):
    server: TokenEndpoint

    def do_POST(self) -> None:
        form = dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode()))
        status, body = self.server.answer(self.headers["Authorization"], form)
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Location", self.server.url)  # For a canned redirect.
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_: object) -> None:
        pass


def _base64url(data: bytes) -> str:
    return base64.urlsafe_b64encode(data).decode().rstrip("=")


def _openssl(*arguments: str | Path, given: bytes = b"") -> bytes:
    command = ["openssl", *arguments]
    return subprocess.run(command, input=given, check=True, capture_output=True).stdout
