"""The result fields, topics, routes and metrics are exactly those of docs/reference.md."""

import re

from streamnet.online.reports import LevelQuality, Quality
from streamnet.records.results.schema import result_schema
from streamnet.service.monitoring.gauges import ModelGauges, Survey
from streamnet.service.monitoring.metrics import Metrics
from streamnet.service.options import ServiceOptions
from streamnet.web.live import LiveView
from streamnet.web.options import WebOptions
from streamnet.web.server import application
from tests.surface.reference import names, rows, tables


def test_a_result_has_the_listed_fields_and_parts():
    """tests/records holds real results to this schema, which allows no other field."""
    schema = result_schema()

    def parts(field):
        kinds = re.findall(r"#/\$defs/(\w+)", str(field))
        return {part for kind in kinds for part in schema["$defs"][kind]["properties"]}

    real = {
        name: (parts(field), name in schema["required"])
        for name, field in schema["properties"].items()
    }
    assert real == {
        name: (set(names(inner)), present == "always")
        for fields, inner, present in rows("Result fields")
        for name in names(fields)
    }


def test_the_topics_have_the_listed_names():
    options = ServiceOptions(bootstrap_servers="localhost:9092", input="IN", output="OUTPUT")
    others = [options.rejected_name, options.maps_name, options.alerts_name]
    others += [options.state_name, options.shares_name, options.repartition_name]
    listed = [names(row[0])[0].replace("STATE", "OUTPUT.state") for row in rows("Topics")]
    assert [options.output, *others] == listed
    assert options.model_copy(update={"group": "GROUP"}).state_name == "OUTPUT.state.GROUP"


def test_the_server_has_the_listed_routes_and_the_pages_own():
    app = application(None, LiveView(), None, WebOptions(), loopback=True)
    real = {
        f"{route.method} {route.resource.canonical}"
        for route in app.router.routes()
        if route.method != "HEAD" and not route.resource.canonical.startswith("/static/")
    }
    assert real - {"GET /frame", "GET /frame/fleet", "GET /frame/name"} == {
        route for row in rows("Routes") for route in names(row[0])
    }


def test_a_scrape_has_the_listed_metrics_types_and_labels():
    quality = Quality((LevelQuality(1, 1, 1, 1, 0, 0, 0),), {"flow": 1}, {"flow": 0.9})
    metrics = Metrics()
    metrics.registry.register(ModelGauges(lambda: Survey(qualities={0: [quality]})))
    metrics.lag.labels("0").set(0)
    real = {
        family.name + "_total" * (family.type == "counter"): (
            family.type,
            family.samples[0].labels.keys() - {"le"},
        )
        for family in metrics.registry.collect()
        if not family.name.startswith("process_")
    }
    assert real == {
        f"streamnet_{name}": (kind, set(names(labels)))
        for _, table in tables("Metrics")
        for listed, kind, labels, _ in table
        for name in names(listed)
    }
