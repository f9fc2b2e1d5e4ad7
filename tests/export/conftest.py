from tests.store.conftest import _no_waiting_for_the_disk, path  # noqa: F401
