"""A request's parameters, and the model that they name."""

import re
from collections.abc import Collection
from urllib.parse import parse_qsl, urlencode

from streamnet.errors import InputError
from streamnet.service.monitoring.access import ModelId, UnknownModelError, WorkerAccess

MODEL_PARAMETERS = ("partition", "key")


class Query:
    """A query string. Its values are bytes at heart, because Kafka's keys are."""

    def __init__(self, raw: str, known: Collection[str]) -> None:
        self._values = dict(parse_qsl(raw, keep_blank_values=True, errors="surrogateescape"))
        for name in self._values.keys() - known:
            raise InputError(f"unknown parameter {name!r}; this route takes {', '.join(known)}")

    def text(self, name: str) -> str:
        """The value, or "" if there is none."""
        return self._values.get(name, "")

    def number(self, name: str) -> int | None:
        """The value, which must be a whole number, or None if there is none."""
        if name not in self._values:
            return None
        if not re.fullmatch(r"[0-9]{1,9}", self._values[name]):
            raise InputError(f"{name} should be a whole number, 0 or more")
        return int(self._values[name])

    def model(self, access: WorkerAccess) -> ModelId:
        """The model named. The partition may be left out if only one model fits the rest."""
        partition = self.number("partition")
        key = self.text("key").encode(errors="surrogateescape") if "key" in self._values else None
        if partition is not None:
            return ModelId(access.topic, partition, key)
        fitting = [model for model in access.models() if key in (None, model.key)]
        if len(fitting) > 1:
            raise InputError(
                f"{len(fitting):,} models fit; choose one, as in ?{query_for(fitting[0])} "
                "(/api/models lists them)"
            )
        if not fitting:
            wanted = "yet" if key is None else f"for the key {key_text(key)!r}"
            raise UnknownModelError(
                f"this worker holds no model {wanted}; another worker of its group may"
            )
        return fitting[0]


def query_for(model: ModelId) -> str:
    """The query string that names a model."""
    key = {} if model.key is None else {"key": model.key}
    return urlencode({"partition": model.partition, **key})


def key_text(key: bytes | None) -> str | None:
    r"""A key for people to read; bytes that are not UTF-8 are spelt as in `\xff`."""
    return None if key is None else key.decode(errors="backslashreplace")
