"""A loopback stand-in for a Schema Registry, written from Confluent's REST API and source.

It has the faults of the older releases: `format` gives a 500 for Avro and JSON Schema, and is
ignored under /subjects.
"""

import json
import re
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote, urlsplit

ROUTE = re.compile(r"(?:/contexts/([^/]+))?/(schemas/ids|subjects)/([^/]+)(/versions)?/?(\d*)")


def context_of(subject):
    return re.match(r"(:\.[^:]*:)?", subject)[0]


class Registry(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.schemas = []
        self.failure = None
        self.logins = []

    def register(self, subject, schema):
        """Each context counts its own ids."""
        neighbours = [s for s in self.schemas if context_of(s["subject"]) == context_of(subject)]
        versions = [each for each in neighbours if each["subject"] == subject]
        if known := [each for each in versions if each["schema"] == schema["schema"]]:
            return known[-1]
        place = {"id": len(neighbours) + 1, "subject": subject, "version": len(versions) + 1}
        self.schemas.append(schema | place)
        return self.schemas[-1]

    def find(self, subject, **wanted):
        """A subject with no context is looked for in the default one, and then in the others."""
        fitting = [each for each in self.schemas if wanted.items() <= each.items()]
        if subject == context_of(subject):
            return [each for each in fitting if context_of(each["subject"]) == subject]
        exact = [each for each in fitting if each["subject"] == subject]
        return exact or [each for each in fitting if each["subject"].endswith(f":{subject}")]


@contextmanager
def running_registry():
    with Registry() as server:
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        yield server
        server.shutdown()
        thread.join()


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        schema = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        subject = unquote(self.path.split("?")[0].split("/")[2])
        self.answer(200, self.server.register(subject, schema))

    def do_GET(self):
        self.server.logins.append(self.headers["Authorization"])
        url = urlsplit(self.path)
        route, query = ROUTE.fullmatch(url.path), dict(parse_qsl(url.query))
        if self.server.failure or not route:
            return self.fail(self.server.failure or 404)
        context, kind, name, versions, version = route.groups()
        subject = unquote(name) if kind == "subjects" else query.get("subject", "")
        if context and not context_of(subject):
            subject = f":{context}:{subject}"
        wanted = {"version": int(version)} if kind == "subjects" else {"id": int(name)}
        if not (found := self.server.find(subject, **wanted)):
            return self.fail(404, 40401 if kind == "subjects" else 40403)
        if kind == "subjects":
            return self.answer(200, self.as_text(found[0]))
        if versions:
            return self.answer(200, [{k: s[k] for k in ("subject", "version")} for s in found])
        schema = {k: v for k, v in found[0].items() if k not in ("id", "subject", "version")}
        if "format" not in query:
            return self.answer(200, self.as_text(schema))
        is_protobuf = schema.get("schemaType") == "PROTOBUF"
        return self.answer(200, schema) if is_protobuf else self.fail(500)

    def as_text(self, schema):
        is_protobuf = schema.get("schemaType") == "PROTOBUF"
        return schema | {"schema": 'syntax = "proto3";'} if is_protobuf else schema

    def fail(self, status, code=None):
        self.answer(status, {"error_code": code or status, "message": "failure"})

    def answer(self, status, body):
        text = json.dumps(body).encode()
        self.send_response(status)
        self.send_header("Content-Type", "application/vnd.schemaregistry.v1+json")
        self.send_header("Content-Length", str(len(text)))
        self.end_headers()
        self.wfile.write(text)

    def log_message(self, *_):
        pass
