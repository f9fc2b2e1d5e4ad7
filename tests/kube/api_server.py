"""kmock on loopback, with the few habits of a real API server that the operator relies on."""

import asyncio
import itertools
import json
import re
import threading
import urllib.request
import uuid
from contextlib import AsyncExitStack, suppress

import attrs
import kmock
from aiohttp import web

DASK = "kubernetes.dask.org/v1"
KINDS = {
    "ConfigMap": ("v1", "configmaps"),
    "Event": ("v1", "events"),
    "Namespace": ("v1", "namespaces"),
    "PersistentVolumeClaim": ("v1", "persistentvolumeclaims"),
    "Pod": ("v1", "pods"),
    "Secret": ("v1", "secrets"),
    "Service": ("v1", "services"),
    "Deployment": ("apps/v1", "deployments"),
    "NetworkPolicy": ("networking.k8s.io/v1", "networkpolicies"),
    "CustomResourceDefinition": ("apiextensions.k8s.io/v1", "customresourcedefinitions"),
    **{
        kind: (DASK, f"{kind.lower()}s")
        for kind in ("DaskAutoscaler", "DaskCluster", "DaskJob", "DaskWorkerGroup")
    },
}
VERBS = {"fetch": "get", "update": "patch"}
_versions = itertools.count(1)


def has_labels(body, labels):
    return labels.items() <= body["metadata"].get("labels", {}).items()


@attrs.define(kw_only=True)
class _Emulator(kmock.KubernetesEmulator):
    rules: list = attrs.field(factory=list)

    def __attrs_post_init__(self):
        super().__attrs_post_init__()
        self["get /version/"] << {"major": "1", "minor": "33", "gitVersion": "v1.33.0"}

    async def _handle(self, request):
        if re.fullmatch(r"/api.*/", request.url.path):
            return web.Response(status=307, headers={"Location": request.url.path.rstrip("/")})
        action = request.action and request.action.value.lower()
        if (
            action
            and request.resource.plural
            and not self._allows(request, VERBS.get(action, action))
        ):
            message = f"{request.resource.plural} is forbidden: cannot {action}"
            return web.json_response({"kind": "Status", "message": message}, status=403)
        if request.subresource == "portforward":
            return await self._forward(request)
        if action == "create":
            metadata = request.data["metadata"]
            metadata.setdefault("name", uuid.uuid4().hex)
            metadata |= {"uid": str(uuid.uuid4()), "namespace": request.namespace}
            if request.resource.plural == "services":
                request.data["status"] = {"loadBalancer": {}}
        if action == "update" and isinstance(request.data, list):
            self._as_merge_patch(request)
        if action in ("create", "update"):
            request.data.setdefault("metadata", {})["resourceVersion"] = str(next(_versions))
        return await super()._handle(request)

    def _as_merge_patch(self, request):
        """kopf sets its finalizers with a JSON patch."""
        import jsonpatch

        body = self.objects[request.resource, request.namespace, request.name].last.raw
        steps = [step for step in request.data if step["op"] != "test"]
        finalizers = jsonpatch.apply_patch(body, steps)["metadata"].get("finalizers")
        object.__setattr__(request, "data", {"metadata": {"finalizers": finalizers}})

    def _allows(self, request, verb):
        """The user is held to the rules of a Role."""
        name = "/".join(filter(None, (request.resource.plural, request.subresource)))
        return request.headers.get("Authorization") != "Bearer user" or any(
            request.resource.group in rule["apiGroups"]
            and name in rule["resources"]
            and verb in rule["verbs"]
            for rule in self.rules
        )

    async def _serve_list(self, request):
        listing = await super()._serve_list(request)
        pairs = request.params.get("labelSelector", "").split(",")
        labels = dict(pair.split("=") for pair in pairs if pair)
        items = [item for item in listing["items"] if has_labels(item, labels)]
        return listing | {"kind": "List", "items": items}

    async def _forward(self, request):
        pod = self.objects[request.resource, request.namespace, request.name].raw
        port = int(request.params["ports"])
        socket = web.WebSocketResponse(max_msg_size=0)
        await socket.prepare(request._raw_request)
        reader, writer = await asyncio.open_connection(pod["status"]["podIP"], port)

        async def back():
            with suppress(OSError):
                while data := await reader.read(2**15):
                    await socket.send_bytes(b"\0" + data)
            await socket.close()

        for channel in (b"\0", b"\1"):
            await socket.send_bytes(channel + port.to_bytes(2, "little"))
        task = asyncio.create_task(back())
        try:
            async for message in socket:
                writer.write(message.data[1:])
        finally:
            task.cancel()
            writer.close()
        return socket


class ApiServer:
    """Serves from a thread. ``rules`` are the rights of the token "user"."""

    def __init__(self, rules, *, dask=True):
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        self._stack = AsyncExitStack()
        self.url = self._await(self._start(rules, dask))

    async def _start(self, rules, dask):
        self._emulator = await self._stack.enter_async_context(_Emulator(rules=rules))
        for kind, (api, plural) in KINDS.items():
            if dask or api != DASK:
                self._emulator.resources[f"{api}/{plural}"] = {
                    "kind": kind,
                    "singular": kind.lower(),
                    "namespaced": kind not in ("Namespace", "CustomResourceDefinition"),
                    "verbs": {"create", "delete", "get", "list", "patch", "watch"},
                    "subresources": {"status"} if kind in ("DaskJob", "Pod") else set(),
                }
        server = await self._stack.enter_async_context(kmock.Server(self._emulator))
        return str(server.url).rstrip("/")

    def close(self):
        self._await(self._stack.aclose())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def _await(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result(120)

    def all(self, *kinds):
        """The objects that exist, but for events."""
        plurals = {KINDS[kind][1] for kind in kinds or KINDS.keys() - {"Event"}}

        async def read():
            stored = self._emulator.objects.items()
            return [
                body.raw for key, body in stored if key[0].plural in plurals and not body.deleted
            ]

        return self._await(read())

    def one(self, kind, name):
        return next((body for body in self.all(kind) if body["metadata"]["name"] == name), None)

    def create(self, body):
        self._request("POST", body, "", body)

    def patch(self, body, changes):
        self._request("PATCH", body, f"/{body['metadata']['name']}", changes)

    def delete(self, body):
        self._request("DELETE", body, f"/{body['metadata']['name']}", None)

    def _request(self, method, body, suffix, data):
        api, plural = KINDS[body["kind"]]
        namespace = body["metadata"].get("namespace", "science")
        url = f"{self.url}/{'api' if api == 'v1' else 'apis'}/{api}/namespaces/{namespace}/{plural}"
        content = json.dumps(data).encode() if data else None
        DIRECT.open(urllib.request.Request(url + suffix, content, method=method)).close()


DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))
