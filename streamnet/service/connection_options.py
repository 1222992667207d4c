"""How to reach the brokers and log in."""

import re
from pathlib import Path
from typing import Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, SecretStr, field_validator, model_validator

from streamnet.errors import SettingsError
from streamnet.options import Options

_ADDRESS = re.compile(r"(\[[0-9A-Fa-f:.]+\]|[\w.-]+)(:(?P<port>\d{1,5}))?")
_EXTENSION = re.compile(r"(?!auth=)[A-Za-z]+=[ -~]+")  # RFC 7628, section 3.1.
_MSK_REGION = re.compile(r"\.kafka(?:-serverless)?\.([a-z0-9-]+)\.amazonaws\.com")
_LOOPBACK = ("localhost", "127.0.0.1", "::1")

Mechanism = Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER", "AWS_MSK_IAM"]


class ConnectionOptions(Options):
    """Kafka connection"""

    bootstrap_servers: str = Field(title="HOST:PORT", description="brokers, separated by commas")
    client: Literal["librdkafka", "kafka-python"] = Field(
        "librdkafka", description="the Kafka client library"
    )
    connect_timeout: float = Field(
        10, gt=0, le=3600, title="SECONDS", description="how long to wait for a broker at the start"
    )
    security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = Field(
        "PLAINTEXT", description="how to talk to the brokers"
    )
    ssl_ca: Path | None = Field(None, description="certificates to trust, in place of the system's")
    ssl_certificate: Path | None = Field(None, description="this worker's certificate (PEM)")
    ssl_key: Path | None = Field(None, description="its private key (PEM)")
    ssl_key_password: SecretStr | None = Field(
        None, description="the key's password; set it as a variable, since others can see flags"
    )
    ssl_key_password_file: Path | None = Field(None, description="a file holding that password")
    sasl_mechanism: Mechanism = Field("PLAIN", description="how to log in")
    sasl_username: str | None = Field(
        None, title="NAME", description="who logs in; with OAUTHBEARER, the client id"
    )
    sasl_password: SecretStr | None = Field(
        None, description="the user's password; set it as a variable, since others can see flags"
    )
    sasl_password_file: Path | None = Field(None, description="a file holding that password")
    oauth_token_url: str | None = Field(
        None, title="URL", description="with OAUTHBEARER, the identity provider's token endpoint"
    )
    oauth_scope: str | None = Field(None, description="the scopes to ask for, separated by spaces")
    oauth_extension: tuple[str, ...] = Field(
        (), title="KEY=VALUE", description="sent to the brokers with the token"
    )
    aws_region: str | None = Field(
        None,
        title="NAME",
        description="with AWS_MSK_IAM, the cluster's region (default: from the brokers' names)",
    )
    client_option: tuple[str, ...] = Field(
        (), title="KEY=VALUE", repr=False, description="any other setting of the client library"
    )

    @field_validator("bootstrap_servers")
    @classmethod
    def _addresses(cls, text: str) -> str:
        # Kafka's own tools print listeners as PLAINTEXT://host:port.
        addresses = [part.strip().split("://")[-1] for part in text.split(",") if part.strip()]
        matches = [_ADDRESS.fullmatch(address) for address in addresses]
        if not matches or not all(found and int(found["port"] or 0) < 2**16 for found in matches):
            raise ValueError("should be HOST:PORT, or several separated by commas")
        return ",".join(addresses)

    @field_validator("security_protocol", "sasl_mechanism", mode="before")
    @classmethod
    def _any_case(cls, value: object) -> object:
        return value.upper() if isinstance(value, str) else value

    @field_validator("ssl_ca", "ssl_certificate", "ssl_key")
    @classmethod
    def _exists(cls, path: Path | None) -> Path | None:
        if path and not path.is_file():
            raise ValueError(f"there is no file {path}")
        return path

    @field_validator("client_option")
    @classmethod
    def _pairs(cls, pairs: tuple[str, ...]) -> tuple[str, ...]:
        if not all("=" in pair for pair in pairs):
            raise ValueError("should be KEY=VALUE")
        return pairs

    @field_validator("oauth_token_url")
    @classmethod
    def _web_address(cls, url: str | None) -> str | None:
        if url is not None and not re.fullmatch(r"https?://[\w.:\[\]-]+(/[!-~]*)?", url, re.ASCII):
            raise ValueError("should be https://HOST/PATH, with no login in it")
        return url

    @field_validator("oauth_extension")
    @classmethod
    def _extensions(cls, pairs: tuple[str, ...]) -> tuple[str, ...]:
        if not all(_EXTENSION.fullmatch(pair) for pair in pairs):
            raise ValueError("should be KEY=VALUE in ASCII, with a key of letters other than auth")
        return pairs

    @model_validator(mode="after")
    def _tls_is_whole(self) -> Self:
        if (self.ssl_ca or self.ssl_certificate) and "SSL" not in self.security_protocol:
            raise ValueError("certificates need --security-protocol SSL or SASL_SSL")
        if bool(self.ssl_certificate) != bool(self.ssl_key):
            raise ValueError("--ssl-certificate and --ssl-key go together")
        return self

    @model_validator(mode="after")
    def _login_is_whole(self) -> Self:
        has_password = self.sasl_password or self.sasl_password_file
        logs_in = self.sasl_username or has_password or self.uses_tokens
        if logs_in and "SASL" not in self.security_protocol:
            raise ValueError("a login needs --security-protocol SASL_SSL or SASL_PLAINTEXT")
        # Other mechanisms, such as Kerberos, are set through the client's own options.
        own_login = any(key.startswith("sasl") for key in self.passed_through)
        needs_no_password = own_login or self.sasl_mechanism == "AWS_MSK_IAM"
        complete = needs_no_password or (self.sasl_username and has_password)
        if "SASL" in self.security_protocol and not complete:
            raise ValueError(
                "SASL needs --sasl-username, and STREAMNET_SASL_PASSWORD or --sasl-password-file"
            )
        return self

    @model_validator(mode="after")
    def _oauth_is_whole(self) -> Self:
        if self.sasl_mechanism != "OAUTHBEARER":
            if self.oauth_token_url or self.oauth_scope or self.oauth_extension:
                raise ValueError("the --oauth settings need --sasl-mechanism OAUTHBEARER")
            return self
        if not self.oauth_token_url:
            raise ValueError("OAUTHBEARER needs --oauth-token-url")
        url = urlsplit(self.oauth_token_url)
        exposed = url.scheme == "http" and url.hostname not in _LOOPBACK
        if exposed and self.security_protocol == "SASL_SSL":
            raise ValueError("--oauth-token-url would send the secret unencrypted; use https://")
        return self

    @model_validator(mode="after")
    def _msk_is_whole(self) -> Self:
        if self.sasl_mechanism != "AWS_MSK_IAM":
            if self.aws_region:
                raise ValueError("--aws-region needs --sasl-mechanism AWS_MSK_IAM")
        elif self.security_protocol != "SASL_SSL":
            raise ValueError("AWS_MSK_IAM needs --security-protocol SASL_SSL")
        elif not self.msk_region:
            raise ValueError("AWS_MSK_IAM needs --aws-region, as the brokers' names hold none")
        return self

    @property
    def uses_tokens(self) -> bool:
        """Whether the brokers get a bearer token, and never the password."""
        return self.sasl_mechanism in ("OAUTHBEARER", "AWS_MSK_IAM")

    @property
    def token_extensions(self) -> dict[str, str]:
        return dict(pair.split("=", 1) for pair in self.oauth_extension)

    @property
    def msk_region(self) -> str | None:
        named = _MSK_REGION.search(self.bootstrap_servers)
        return self.aws_region or (named[1] if named else None)

    @property
    def passed_through(self) -> dict[str, str]:
        """The settings given with `--client-option`."""
        pairs = (pair.partition("=") for pair in self.client_option)
        return {key.strip(): value for key, _, value in pairs}

    def login_password(self) -> str | None:
        """The SASL password. A file is read anew for each connection, so it can be rotated."""
        return _secret(self.sasl_password, self.sasl_password_file)

    def key_password(self) -> str | None:
        """The password of the private key."""
        return _secret(self.ssl_key_password, self.ssl_key_password_file)


def _secret(value: SecretStr | None, file: Path | None) -> str | None:
    if file is None:
        return value.get_secret_value() if value else None
    try:
        return file.read_text(encoding="utf-8-sig").rstrip("\r\n")
    except OSError as error:
        raise SettingsError(f"cannot read the password file {file}: {error.strerror}") from None
    except UnicodeError:
        raise SettingsError(f"the password file {file} is not UTF-8 text") from None
