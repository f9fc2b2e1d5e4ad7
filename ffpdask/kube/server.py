"""The Kubernetes API server, with a time limit on every request and errors that name the fix."""

import json
import os
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Self

from ffpdask.errors import FfpdaskError, InputError
from ffpdask.kube.objects import DASK_API
from ffpdask.kube.pods import Spec

_SECONDS = 10
_LOGIN_SECONDS = 30
"""A kubeconfig may run a cloud's login command, which can be slow."""

_PLURALS = {"NetworkPolicy": "networkpolicies"}


class RefusedError(FfpdaskError):
    """The server answered with an HTTP error ``code``."""

    def __init__(self, message: str, code: int) -> None:
        super().__init__(message)
        self.code = code


class Server:
    """One namespace of the cluster that kubectl would use. Connects on entering."""

    def __init__(self, namespace: str | None) -> None:
        if find_spec("dask_kubernetes") is None:
            raise InputError(
                "Kubernetes needs an extra that is not installed. Install ffpdask[kubernetes]."
            )
        self._in_pod = "KUBERNETES_SERVICE_HOST" in os.environ
        self._kubeconfig = os.environ.get("KUBECONFIG", "~/.kube/config")
        paths = [Path(path).expanduser() for path in self._kubeconfig.split(os.pathsep)]
        if not (self._in_pod or any(path.is_file() for path in paths)):
            raise InputError(
                f"There is no kubeconfig at {self._kubeconfig!r}. Set KUBECONFIG to your "
                "cluster's, so that `kubectl get pods` works."
            )
        self.namespace = namespace or ""

    def __enter__(self) -> Self:
        from distributed.utils import LoopRunner

        self._loop = LoopRunner()  # In a thread of its own, since a notebook's loop is running.
        self._loop.start()
        try:
            self._api = self._log_in()
            self.namespace = self.namespace or self._default_namespace()
            if self.get(DASK_API, "daskclusters", params={"limit": 1}) is None:
                raise FfpdaskError(
                    f"The Dask operator is not installed at {self._api.auth.server}: there is no "
                    "DaskCluster resource. Install it as https://kubernetes.dask.org describes."
                )
        except BaseException:
            self._loop.stop()
            raise
        return self

    def __exit__(self, *error: object) -> None:
        self._loop.stop()

    def create(self, body: Spec) -> Spec:
        """Create an object, and return it as stored."""
        plural = _PLURALS.get(body["kind"], f"{body['kind'].lower()}s")
        return self._call("POST", body["apiVersion"], plural, content=json.dumps(body))

    def get(self, api: str, path: str, **options: Any) -> Spec | None:
        """An object, or None if there is none."""
        try:
            return self._call("GET", api, path, **options)
        except RefusedError as error:
            if error.code != 404:
                raise
            return None

    def select(self, api: str, plural: str, labels: dict[str, str]) -> list[Spec]:
        """The objects with these labels."""
        selector = ",".join(f"{key}={value}" for key, value in labels.items())
        return self._call("GET", api, plural, params={"labelSelector": selector})["items"]

    def delete(self, api: str, path: str) -> None:
        """Delete an object, and with it those that it owns."""
        self._call("DELETE", api, path)

    def _log_in(self) -> Any:
        import kr8s

        account = None if self._in_pod else ""
        try:
            return self._run(kr8s.asyncio.api, _LOGIN_SECONDS, serviceaccount=account)
        except FfpdaskError:
            raise
        except Exception as error:  # kr8s checks little, so a broken file can raise anything.
            # A YAML error would quote the file, credentials and all.
            cause = str(error) if type(error) in (ValueError, FileNotFoundError) else ""
            raise InputError(
                f"The kubeconfig {self._kubeconfig!r} cannot be used "
                f"({cause or type(error).__name__}). Mend it so that `kubectl get pods` works."
            ) from None

    def _default_namespace(self) -> str:
        own = Path("/var/run/secrets/kubernetes.io/serviceaccount/namespace")
        if self._in_pod and not self._api.auth.active_context and own.exists():
            return own.read_text().strip()  # kr8s says "default" for any service account.
        return self._api.namespace

    def _call(self, method: str, api: str, path: str, **options: Any) -> Spec:
        async def request() -> Spec:
            async with self._api.call_api(
                method, version=api, namespace=self.namespace, url=path, **options
            ) as response:
                return response.json()

        return self._run(request, _SECONDS)

    def _run(self, request: Any, seconds: float, **keywords: Any) -> Any:
        """Await a coroutine function of kr8s, and explain a refusal or a silence."""
        import httpx
        import kr8s

        try:
            return self._loop.run_sync(request, callback_timeout=seconds, **keywords)
        except kr8s.ServerError as error:
            raise _refused(error) from error
        except (httpx.TransportError, TimeoutError, kr8s.APITimeoutError) as error:
            cause = "timed out" if isinstance(error, TimeoutError) else str(error)
            raise FfpdaskError(
                f"The Kubernetes server of {self._kubeconfig!r} does not answer "
                f"({cause or 'no connection'}). Check the current context and your network with "
                "`kubectl get pods`."
            ) from error


def _refused(error: Any) -> RefusedError:
    code = error.response.status_code
    advice = {
        401: " Log in to the cluster again.",
        403: " deploy/rbac.yaml lists the rights that ffpdask needs.",
    }
    return RefusedError(
        f"Kubernetes refused: {str(error).rstrip('.')}.{advice.get(code, '')}", code
    )
