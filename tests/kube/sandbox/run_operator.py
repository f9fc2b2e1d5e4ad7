"""The Dask operator, unmodified, logged in to the server given as the argument."""

import logging
import sys

import dask_kubernetes.operator.controller  # noqa: F401
import kopf


@kopf.on.login()
def login(**_):
    return kopf.ConnectionInfo(server=sys.argv[1], token="operator")


logging.basicConfig(level=logging.INFO)
logging.getLogger("httpx").setLevel(logging.WARNING)
kopf.run(standalone=True, clusterwide=True)
