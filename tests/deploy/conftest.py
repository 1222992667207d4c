from tests.broker import kafka  # noqa: F401
