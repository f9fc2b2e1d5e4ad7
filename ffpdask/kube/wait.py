"""``python -m ffpdask.kube.wait tcp://HOST:PORT``: return once something listens there.

A job's runner starts with this, so that a slow scheduler does not put it into a restart back-off.
"""

import socket
import sys
import time
from urllib.parse import urlsplit

if __name__ == "__main__":
    address = urlsplit(sys.argv[1])
    print(f"Waiting for the scheduler at {sys.argv[1]}", flush=True)
    while True:
        try:
            socket.create_connection((address.hostname, address.port or 8786), timeout=5).close()
            break
        except OSError:
            time.sleep(1)
