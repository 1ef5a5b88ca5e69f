"""Provides a client for a daemon's control port, which checks every answer against its OpenAPI document."""

import contextlib
import json
import re

import aiohttp
from jsonschema import Draft202012Validator

API = "/api/v1"


def _closed(schema):
    """Return the schema with undocumented keys forbidden.

    The document allows extra keys for the sake of later versions, but this version must not send any.
    """
    return schema | {"additionalProperties": False} if "properties" in schema else schema


class Control:
    def __init__(self, session, token):
        self.session, self.token = session, token
        self.document = None
        self.answered = set()  # (method, path) of the operations that have succeeded

    def raw(self, method, path, **options):
        headers = {"Authorization": f"Bearer {self.token}", **options.pop("headers", {})}
        return self.session.request(method, path, headers=headers, **options)

    def operation(self, method, path):
        paths = sorted(self.document["paths"], key=lambda template: "{" in template)
        template = next(each for each in paths if re.fullmatch(re.sub("{.*?}", "[^/]+", each), path))
        return template, self.document["paths"][template][method.lower()]

    def check(self, value, schema):
        schemas = {name: _closed(each) for name, each in self.document["components"]["schemas"].items()}
        Draft202012Validator(schema | {"components": {"schemas": schemas}}).validate(value)

    async def call(self, method, path, body=None, status=200):
        template, operation = self.operation(method, path.partition("?")[0])
        if body and status == 200:
            self.check(body, operation["requestBody"]["content"]["application/json"]["schema"])
        async with self.raw(method, path, json=body) as response:
            assert response.status == status, await response.text()
            content = operation["responses"]["200" if status == 200 else "4XX"]["content"]
            described = content.get(response.content_type, content.get("*/*"))
            assert described is not None, response.content_type
            if status == 200:
                self.answered.add((method.lower(), template))
            if "schema" not in described:
                return await response.read()
            self.check(value := await response.json(), described["schema"])
            return value

    async def get(self, route, status=200):
        return await self.call("GET", API + route, None, status)

    async def post(self, route, status=200, **body):
        return await self.call("POST", API + route, body, status)

    @contextlib.asynccontextmanager
    async def events(self, topics=""):
        async def each_event():
            while True:
                block = (await response.content.readuntil(b"\n\n")).decode()
                if match := re.fullmatch("event: (.*)\ndata: (.*)\n\n", block):
                    name, value = match[1], json.loads(match[2])
                    if name != "problem":
                        content = self.operation("GET", f"{API}/{name}")[1]["responses"]["200"]["content"]
                        self.check(value, content["application/json"]["schema"])
                    yield name, value
                assert block, "the stream ended"

        async with self.raw("GET", f"{API}/events?topics={topics}") as response:
            assert response.content_type == "text/event-stream"
            self.answered.add(("get", f"{API}/events"))
            async with contextlib.aclosing(each_event()) as stream:
                yield stream


@contextlib.asynccontextmanager
async def control_of(home):
    contact = json.loads((home / "control.json").read_text())
    async with aiohttp.ClientSession(f"http://{contact['host']}:{contact['port']}") as session:
        control = Control(session, contact["token"])
        async with control.raw("GET", f"{API}/openapi.json") as response:
            control.document = await response.json()
        yield control
