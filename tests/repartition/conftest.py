from tests.broker import client, kafka, new_pipeline, pipeline  # noqa: F401
