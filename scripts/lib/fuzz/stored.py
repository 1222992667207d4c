"""Targets for what streamnet stores: models, shares, layouts and the state topic's messages."""

import functools

import numpy as np

from streamnet import container
from streamnet.layout.items import Rows, Strings
from streamnet.layout.layout import Layout
from streamnet.layout.methods import PLANS
from streamnet.online.model import Model
from streamnet.online.options import ModelOptions
from streamnet.service.state import blobs

_FEATURES = ("a", "b", "c")
_ROWS = np.random.default_rng(0).normal(size=(40, len(_FEATURES)))
_ITEMS = (Rows.of(_ROWS, _FEATURES), Strings(["anna", "anne", "bob", "rob", "robert", "hanna"]))


def envelope_samples() -> list[bytes]:
    arrays = {"a": _ROWS[:2], "b": np.arange(3), "c": np.zeros((0, 2), bool)}
    return [container.pack("model", 1, {"names": ["a", None], "level": 1.5}, arrays)]


def read_envelope(data: bytes) -> None:
    container.unpack(data, "model", 1)


def _model(rows: int) -> Model:
    model = Model(_FEATURES, ModelOptions(warmup=16, nodes=9))
    model.process(_ROWS[:rows])
    return model


@functools.cache
def model_samples() -> list[bytes]:
    return [_model(len(_ROWS)).to_bytes(), _model(5).to_bytes()]


def resume_model(data: bytes) -> None:
    """Kernels do not check their indices, so a model that opens must also run."""
    model = Model.from_bytes(data)
    model.process(np.resize(_ROWS, (20, len(model.features))))


def share_samples() -> list[bytes]:
    return [_model(len(_ROWS)).share()]


def pool_share(data: bytes) -> None:
    Model.from_bytes(model_samples()[0]).pool("own", {"other": data})


def layout_samples() -> list[bytes]:
    return [Layout.fit(items, method, size=8).to_bytes() for items in _ITEMS for method in PLANS]


def place_on_layout(data: bytes) -> None:
    layout = Layout.from_bytes(data)
    layout.place(layout.basis.take(np.arange(2)))
    if isinstance(layout.basis, Strings):
        layout.place(Strings(["roberta"]))


def state_samples() -> list[bytes]:
    _, messages = blobs.split(b"name", b"a small value", 100, b"12345678")
    return [value for _, value in messages]


def read_state(data: bytes) -> None:
    scan = blobs.Scan()
    scan.observe(0, b"name", data)
    scan.finish()
    blobs.join(b"name", data, {})
