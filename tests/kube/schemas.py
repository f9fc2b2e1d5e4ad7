"""Validation against the schemas that ship in two wheels, so that it needs no network."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path

import pytest
import yaml

CHART = "operator/deployment/helm/dask-kubernetes-operator"


def validate(body, version="1.33"):
    """Raise unless the object, and each pod and service inside it, has only valid fields."""
    kubernetes = pytest.importorskip("kubernetes_validate", reason="needs the dev extra")
    if not body["kind"].startswith("Dask"):
        kubernetes.validate(body, version, strict=True)
        return
    _crd_validator(body["kind"]).validate({"spec": body["spec"]})
    spec = body["spec"]
    parts = spec["cluster"]["spec"] | {"job": spec["job"]} if "job" in spec else spec
    inner = [("Pod", parts[key]["spec"]) for key in ("scheduler", "worker", "job") if key in parts]
    inner += [("Service", parts["scheduler"]["service"])] if "scheduler" in parts else []
    for kind, part in inner:
        validate({"apiVersion": "v1", "kind": kind, "metadata": body["metadata"], "spec": part})


@cache
def _crd_validator(kind):
    import jsonschema

    if (package := find_spec("dask_kubernetes")) is None:
        pytest.skip("needs the kubernetes extra")
    text = (Path(package.origin).parent / CHART / "crds" / f"{kind.lower()}.yaml").read_text()
    crd = yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    [version] = crd["spec"]["versions"]
    return jsonschema.Draft4Validator(_closed(version["schema"]["openAPIV3Schema"]))


def _closed(schema):
    """A server silently drops the fields that a CRD does not list; here they are errors."""
    if isinstance(schema.get("properties"), dict):
        schema["properties"] = {key: _closed(value) for key, value in schema["properties"].items()}
        schema.setdefault("additionalProperties", False)
    if "items" in schema:
        _closed(schema["items"])
    return schema
