"""The HTTP server's settings."""

import re

from pydantic import Field, SecretStr, field_validator

from streamnet.options import Options, split_url


class WebOptions(Options):
    """Live map, API and metrics"""

    http_port: int = Field(
        8080,
        ge=0,
        le=65_535,
        title="PORT",
        description="where to serve them; 0, or the default when it is taken, picks a free port",
    )
    http_host: str = Field(
        "127.0.0.1",
        min_length=1,
        title="ADDRESS",
        description="the address to listen on; 0.0.0.0 lets other machines in",
    )
    http_allowed_host: tuple[str, ...] = Field(
        (), title="NAME", description="with no token, also answer to this name; * is a wildcard"
    )
    public_url: str | None = Field(
        None,
        title="URL",
        description="where people reach the page, for links in alerts (default: where it listens)",
    )
    http_token: SecretStr | None = Field(
        None,
        title="TOKEN",
        description="require this bearer token; set it as a variable, since others can see flags",
    )

    @field_validator("http_allowed_host")
    @classmethod
    def _bare_names(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        if not all(re.fullmatch(r"[\w.*-]+", name, re.ASCII) for name in names):
            raise ValueError("should be a host name such as maps.example.com, with no port")
        return names

    @field_validator("http_token")
    @classmethod
    def _fits_a_header(cls, token: SecretStr | None) -> SecretStr | None:
        if token is None:
            return None
        text = token.get_secret_value().strip()  # A secret made with `echo` ends in a newline.
        if not re.fullmatch(r"[!-~]+", text):
            raise ValueError("should be ASCII letters, digits or punctuation, with no spaces")
        return SecretStr(text)

    @field_validator("public_url")
    @classmethod
    def _may_be_shown(cls, url: str | None) -> str | None:
        if url is not None and "@" in split_url(url, "https://streamnet.example.com").netloc:
            raise ValueError("should have no user or password, since every alert shows it")
        return url
