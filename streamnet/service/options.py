"""The service's settings."""

import hashlib
import re
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, SecretStr, field_validator, model_validator

from streamnet.errors import SettingsError
from streamnet.options import Options

_TOPIC_NAME = re.compile(r"[A-Za-z0-9._-]{1,249}")
_ADDRESS = re.compile(r"(\[[0-9A-Fa-f:.]+\]|[\w.-]+)(:(?P<port>\d{1,5}))?")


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
    sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] = Field(
        "PLAIN", description="how to log in"
    )
    sasl_username: str | None = Field(None, title="NAME", description="who logs in")
    sasl_password: SecretStr | None = Field(
        None, description="the user's password; set it as a variable, since others can see flags"
    )
    sasl_password_file: Path | None = Field(None, description="a file holding that password")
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

    @model_validator(mode="after")
    def _security_is_whole(self) -> Self:
        has_password = self.sasl_password or self.sasl_password_file
        if (self.ssl_ca or self.ssl_certificate) and "SSL" not in self.security_protocol:
            raise ValueError("certificates need --security-protocol SSL or SASL_SSL")
        if bool(self.ssl_certificate) != bool(self.ssl_key):
            raise ValueError("--ssl-certificate and --ssl-key go together")
        if (self.sasl_username or has_password) and "SASL" not in self.security_protocol:
            raise ValueError("a login needs --security-protocol SASL_SSL or SASL_PLAINTEXT")
        # Other mechanisms, such as Kerberos, are set through the client's own options.
        own_login = any(key.startswith("sasl") for key in self.passed_through)
        complete = own_login or (self.sasl_username and has_password)
        if "SASL" in self.security_protocol and not complete:
            raise ValueError(
                "SASL needs --sasl-username, and STREAMNET_SASL_PASSWORD or --sasl-password-file"
            )
        return self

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


class ServiceOptions(ConnectionOptions):
    """Service options"""

    input: str = Field(title="TOPIC", description="where the records are")
    output: str = Field(title="TOPIC", description="where the results go")
    group: str | None = Field(
        None,
        min_length=1,
        title="NAME",
        description="workers of one group share the partitions (default: streamnet-OUTPUT)",
    )
    scope: Literal["partition", "key", "topic"] = Field(
        "partition", description="what one model learns from"
    )
    delivery: Literal["exactly-once", "at-least-once"] = Field(
        "exactly-once", description="`at-least-once` suits brokers with no transactions"
    )
    maps_topic: str | None = Field(None, title="TOPIC", description="(default: OUTPUT.maps)")
    rejected_topic: str | None = Field(
        None, title="TOPIC", description="(default: OUTPUT.rejected)"
    )
    state_topic: str | None = Field(
        None, title="TOPIC", description="(default: OUTPUT.state, or OUTPUT.state.GROUP)"
    )
    model_memory: float = Field(
        512, gt=0, title="MB", description="with `--scope key`, memory for models; idle ones leave"
    )
    snapshot_every: int = Field(
        50_000, ge=1, description="records of a partition between snapshots of its model"
    )
    session_timeout: float = Field(
        6, ge=1, le=300, title="SECONDS", description="silence after which a worker counts as dead"
    )
    exit_when_idle: float | None = Field(
        None, ge=0, title="SECONDS", description="leave when no record has come for this long"
    )

    @model_validator(mode="after")
    def _topics_are_sound(self) -> Self:
        names = {
            "--input": self.input,
            "--output": self.output,
            "--maps-topic": self.maps_name,
            "--rejected-topic": self.rejected_name,
            "--state-topic": self.state_name,
            "the topic of shared dictionaries": self.shares_name,
        }
        roles: dict[str, str] = {}
        for role, name in names.items():
            if not _TOPIC_NAME.fullmatch(name) or name in (".", ".."):
                raise ValueError(
                    f"{role} should be one topic name: up to 249 letters, digits, '.', '_' and '-'"
                )
            if roles.setdefault(name, role) != role:
                raise ValueError(f"{roles[name]} and {role} are both {name}; they must differ")
        return self

    @property
    def group_name(self) -> str:
        return self.group or f"streamnet-{self.output}"

    @property
    def maps_name(self) -> str:
        return self.maps_topic or f"{self.output}.maps"

    @property
    def rejected_name(self) -> str:
        return self.rejected_topic or f"{self.output}.rejected"

    @property
    def state_name(self) -> str:
        if self.state_topic:
            return self.state_topic
        if self.group_name == f"streamnet-{self.output}":
            return f"{self.output}.state"
        if _TOPIC_NAME.fullmatch(self.group_name):
            return f"{self.output}.state.{self.group_name}"
        return f"{self.output}.state.{hashlib.sha256(self.group_name.encode()).hexdigest()[:12]}"

    @property
    def shares_name(self) -> str:
        return f"{self.state_name}.shares"


def _secret(value: SecretStr | None, file: Path | None) -> str | None:
    if file is None:
        return value.get_secret_value() if value else None
    try:
        return file.read_text(encoding="utf-8-sig").rstrip("\r\n")
    except OSError as error:
        raise SettingsError(f"cannot read the password file {file}: {error.strerror}") from None
    except UnicodeError:
        raise SettingsError(f"the password file {file} is not UTF-8 text") from None
