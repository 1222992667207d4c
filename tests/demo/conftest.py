from tests.broker import new_broker  # noqa: F401
