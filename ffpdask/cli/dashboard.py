"""``ffpdask dashboard``."""

from pathlib import Path
from typing import Annotated

import typer

from ffpdask.cli.flags import option, switch


def dashboard(
    store: Annotated[str, typer.Argument(help="The store, finished or still being written.")],
    other: Annotated[
        str | None, typer.Argument(metavar="[OTHER]", help="A second store, to compare with.")
    ] = None,
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 5006,
    address: Annotated[
        str, typer.Option(help="Any but a loopback address needs a password or --no-auth.")
    ] = "127.0.0.1",
    allow_origin: Annotated[
        list[str] | None, option("HOST[:PORT]", "A further name for the browser's address bar.")
    ] = None,
    prefix: Annotated[
        str, option("/PATH", "Serve under this path, for a proxy that keeps it.")
    ] = "",
    password_file: Annotated[
        Path | None,
        typer.Option(help="A file with the password. Default: $FFPDASK_DASHBOARD_PASSWORD."),
    ] = None,
    no_auth: Annotated[
        bool, switch("--no-auth", "Serve other machines without a password.")
    ] = False,
    no_what_if: Annotated[
        bool, switch("--no-what-if", "Leave out the panel that runs new systems.")
    ] = False,
    wait: Annotated[bool, switch("--wait", "Serve even if the store does not exist yet.")] = False,
    show: Annotated[bool, switch("--show", "Open the page in a browser.")] = False,
) -> None:
    """Explore a store in the browser, and follow it as it fills."""
    from ffpdask.views.dashboard import access

    password = access.read_password(password_file)
    access.check_exposure(address, password=password, no_auth=no_auth)
    prefix = access.path_prefix(prefix)

    from ffpdask.views.dashboard.feed import Feed

    feed, second = Feed(store, wait=wait), Feed(other, wait=wait) if other else None

    from ffpdask.views.dashboard.server import serve

    serve(
        feed,
        other=second,
        address=address,
        port=port,
        origins=allow_origin or (),
        prefix=prefix,
        password=password,
        what_if=not no_what_if,
        show=show,
    )
