"""Calls a fog's REST API, and holds every answer to docs/openapi.yaml."""
import functools
import json
import re

import jsonschema
import yaml

from harness import ROOT


@functools.lru_cache
def spec():
    return yaml.load((ROOT / "docs/openapi.yaml").read_text(), getattr(yaml, "CSafeLoader", yaml.SafeLoader))


def check_against_spec(method, target, answer):
    path = target.split("?")[0]
    [route] = [item for name, item in spec()["paths"].items() if re.fullmatch(re.sub("{.*}", ".*", name), path)]
    described = route["get" if method == "HEAD" else method.lower()]["responses"][str(answer.status)]
    if "$ref" in described:
        described = spec()["components"]["responses"][described["$ref"].split("/")[-1]]
    if "content" not in described:
        assert not answer.body
        return
    schema = described["content"][answer.headers["Content-Type"]].get("schema")
    if schema and method != "HEAD":
        answer.json = json.loads(answer.body)
        jsonschema.Draft7Validator({"allOf": [schema], "components": spec()["components"]}).validate(answer.json)


def connect(site):
    return site.connect()


def call(site, line, body=None, status=None, **headers):
    """call(site, "PUT streams/s", {...}, If_Match=...). It must give `status`, or by default succeed."""
    __tracebackhide__ = True
    method, target = line.replace(" ", " /v1/", 1).split(" ", 1)
    connection = connect(site)
    connection.request(method, target, json.dumps(body) if isinstance(body, dict) else body,
                       {**site.headers, **{name.replace("_", "-"): value for name, value in headers.items()}})
    answer = connection.getresponse()
    answer.body = answer.read()
    connection.close()
    assert answer.status in ([status] if isinstance(status, int) else status or range(200, 300)), (
        line, answer.status, answer.body[:500])
    check_against_spec(method, target, answer)
    return answer


def names_in(site, path):
    return [entry["name"] for entry in call(site, f"GET streams/{path}?list=1").json["entries"]]
