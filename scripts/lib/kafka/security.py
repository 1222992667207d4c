"""Throw-away certificates, users and listeners for a secure test broker."""

import subprocess
from pathlib import Path

from scripts.lib.kafka import identity

PROTOCOLS = {
    "TLS": "SSL",
    "MTLS": "SSL",
    "SASL": "SASL_PLAINTEXT",
    "SASLTLS": "SASL_SSL",
    "OAUTH": "SASL_SSL",
}
MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512")
# `app` may do anything; `limited` may do only what an ACL allows it.
PASSWORDS = {"app": "app-test-password", "limited": "limited-test-password"}

_MODULES = "org.apache.kafka.common.security"
_NEW_KEY = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1", "-nodes"]


def prepare(folder: Path) -> dict[str, object]:
    """Write ca.pem, client.pem and client.key into `folder`; return the broker's settings."""
    make_authority(folder, "ca")
    _issue(folder, "server")
    _issue(folder, "client")
    store = folder / "server-store.pem"
    store.write_text((folder / "server.key").read_text() + (folder / "server.pem").read_text())
    settings: dict[str, object] = {
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": store,
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": folder / "ca.pem",
        "listener.name.mtls.ssl.client.auth": "required",
        "sasl.enabled.mechanisms": ",".join(MECHANISMS),
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS;User:CN=client;User:app",
    }
    for listener in ("sasl", "sasltls"):
        for mechanism in MECHANISMS:
            name = f"listener.name.{listener}.{mechanism.lower()}.sasl.jaas.config"
            settings[name] = _login_module(mechanism)
    return settings | _token_settings(folder)


def _token_settings(folder: Path) -> dict[str, object]:
    """The listener OAUTH takes the tokens of `identity`, and ends a session when its token does."""
    listener, modules = "listener.name.oauth", f"{_MODULES}.oauthbearer"
    prefix = f"{listener}.oauthbearer"
    return {
        f"{listener}.sasl.enabled.mechanisms": "OAUTHBEARER",
        f"{prefix}.sasl.jaas.config": f"{modules}.OAuthBearerLoginModule required;",
        f"{prefix}.sasl.server.callback.handler.class": (
            f"{modules}.OAuthBearerValidatorCallbackHandler"
        ),
        f"{prefix}.connections.max.reauth.ms": 3_600_000,
        "sasl.oauthbearer.jwks.endpoint.url": identity.make_keys(folder).as_uri(),
        "sasl.oauthbearer.expected.audience": identity.AUDIENCE,
        "sasl.oauthbearer.expected.issuer": identity.ISSUER,
    }


def jvm_arguments(folder: Path) -> list[str]:
    """Kafka reads signing keys only from addresses that the JVM was told to allow."""
    keys = (folder / identity.PUBLIC_KEYS).as_uri()
    return [f"-Dorg.apache.kafka.sasl.oauthbearer.allowed.urls={keys}"]


def scram_arguments() -> list[str]:
    """Arguments of Kafka's storage tool that create the SCRAM users."""
    return [
        f"--add-scram={mechanism}=[name={user},password={password}]"
        for mechanism in MECHANISMS[1:]
        for user, password in PASSWORDS.items()
    ]


def make_authority(folder: Path, name: str) -> Path:
    """A self-signed certificate authority; returns its certificate."""
    files = ["-keyout", f"{name}.key", "-out", f"{name}.pem", "-subj", f"/CN={name}"]
    usage = ["-addext", "keyUsage=critical,keyCertSign"]
    _openssl(folder, "req", "-x509", "-days", "30", *_NEW_KEY, *files, *usage)
    return folder / f"{name}.pem"


def _issue(folder: Path, name: str) -> None:
    request, extensions = f"{name}.csr", folder / f"{name}.ext"
    extensions.write_text(
        "subjectAltName=IP:127.0.0.1,DNS:localhost\nauthorityKeyIdentifier=keyid\n"
    )
    files = ["-keyout", f"{name}.key", "-out", request, "-subj", f"/CN={name}"]
    _openssl(folder, "req", *_NEW_KEY, *files)
    signer = ["-CA", "ca.pem", "-CAkey", "ca.key", "-CAcreateserial", "-extfile", extensions.name]
    _openssl(folder, "x509", "-req", "-days", "30", "-in", request, "-out", f"{name}.pem", *signer)


def _login_module(mechanism: str) -> str:
    if mechanism != "PLAIN":
        return f"{_MODULES}.scram.ScramLoginModule required;"
    users = " ".join(f'user_{user}="{password}"' for user, password in PASSWORDS.items())
    return f"{_MODULES}.plain.PlainLoginModule required {users};"


def _openssl(folder: Path, *arguments: str) -> None:
    subprocess.run(["openssl", *arguments], cwd=folder, check=True, capture_output=True)
