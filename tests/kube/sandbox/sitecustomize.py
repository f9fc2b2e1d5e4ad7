"""Loaded by every process of these tests: the cluster's DNS, and no network but loopback."""

import ipaddress
import os
import socket
import sys
from pathlib import Path

_resolve = socket.getaddrinfo


def _is_address(host):
    try:
        return ipaddress.ip_address(host) is not None
    except ValueError:
        return False


def _getaddrinfo(host, *args, **kwargs):
    host = host.decode() if isinstance(host, bytes) else host
    if host in ("localhost", socket.gethostname()):
        host = "127.0.0.1"
    elif host and not _is_address(host):
        entry = Path(os.environ["CLUSTER_DNS"], host.partition(".")[0])
        if not entry.exists():
            raise socket.gaierror(socket.EAI_NONAME, f"{host} is no Service")
        host = entry.read_text()
    return _resolve(host, *args, **kwargs)


def _loopback_only(event, args):
    if event in ("socket.connect", "socket.sendto") and isinstance(args[1], tuple):
        host = args[1][0]
        if host != "localhost" and not (
            _is_address(host) and ipaddress.ip_address(host).is_loopback
        ):
            raise OSError(f"{host} is outside the test")


socket.getaddrinfo = _getaddrinfo
sys.addaudithook(_loopback_only)
