"""A loopback stand-in for a Schema Registry, written from Confluent's REST API."""

import json
import re
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class Registry(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.schemas = []
        self.failure = None
        self.logins = []


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        schema = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        subject = self.path.split("?")[0].split("/")[2]
        schemas = self.server.schemas
        known = [s for s in schemas if (s["subject"], s["schema"]) == (subject, schema["schema"])]
        if not known:
            version = 1 + sum(each["subject"] == subject for each in schemas)
            schemas.append(
                schema | {"id": len(schemas) + 1, "subject": subject, "version": version}
            )
        self.answer(200, (known or schemas)[-1])

    def do_GET(self):
        self.server.logins.append(self.headers["Authorization"])
        if status := self.server.failure:
            return self.answer(status, {"error_code": status, "message": "failure"})
        path = self.path.split("?")[0]
        for each in self.server.schemas:
            by_version = "/subjects/{subject}/versions/{version}".format(**each)
            if path in (f"/schemas/ids/{each['id']}", by_version):
                if each.get("schemaType") == "PROTOBUF" and "format=serialized" not in self.path:
                    each = each | {"schema": 'syntax = "proto3";'}
                return self.answer(200, each)
        code = 40403 if re.fullmatch(r"/schemas/ids/\d+", path) else 404
        return self.answer(404, {"error_code": code, "message": "not found"})

    def answer(self, status, body):
        text = json.dumps(body).encode()
        self.send_response(status)
        self.send_header("Content-Type", "application/vnd.schemaregistry.v1+json")
        self.send_header("Content-Length", str(len(text)))
        self.end_headers()
        self.wfile.write(text)

    def log_message(self, *_):
        pass
