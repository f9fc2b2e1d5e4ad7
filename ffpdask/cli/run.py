"""``ffpdask run``: simulate, resume or extend a study."""

import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

import typer

from ffpdask.cli import flags
from ffpdask.cli.flags import option, read_study, switch
from ffpdask.errors import InputError


def run(
    study: flags.StudyFile,
    output: Annotated[str, option("STORE", "A path or an s3:// URL.", "--output", "-o")],
    seeds: flags.Seeds = None,
    engine: flags.Engine = None,
    from_store: flags.FromStore = None,
    workers: Annotated[
        int | None, option("N", "Cores to use on this machine. [default: all]")
    ] = None,
    scheduler: Annotated[
        str | None, option("ADDRESS", "Run on this Dask scheduler's cluster.")
    ] = None,
    processes: Annotated[
        bool, switch("--processes", "Make local workers processes instead of threads.")
    ] = False,
    batch_size: Annotated[
        int | None, option("N", "Runs in one task. [default: a second's worth]")
    ] = None,
    retry_failed: flags.RetryFailed = False,
    quiet: flags.Quiet = False,
    starts: Annotated[Path | None, typer.Option(hidden=True)] = None,  # for `kube.manifest`
) -> None:
    """Simulate, resume or extend a study, and print its summary.

    Only the runs that the store lacks are computed, so after any interruption the same command
    carries on.
    """
    from ffpdask import _api
    from ffpdask.cli.summary import print_summary
    from ffpdask.cluster.campaign import sigterm_as_exit
    from ffpdask.cluster.clients import check_cluster, local_client

    loaded = read_study(study, seeds, engine)
    if starts is not None:
        from ffpdask.kube.starting_states import with_files

        loaded = with_files(loaded, starts)
    if processes and scheduler:
        raise InputError("--processes is for the local cluster. Leave it out with --scheduler.")
    check_cluster(scheduler, workers=workers, batch_size=batch_size)
    campaign = None
    try:
        with sigterm_as_exit(), ExitStack() as stack:
            client: Any = scheduler
            if processes:
                client, workers = stack.enter_context(local_client(workers, processes=True)), None
            campaign = _api.submit(
                loaded,
                output,
                client=client,
                workers=workers,
                batch_size=batch_size,
                retry_failed=retry_failed,
                from_store=from_store,
            )
            stack.enter_context(campaign).wait(progress=not quiet)
    except (KeyboardInterrupt, SystemExit) as stop:
        kept = ""
        if campaign is not None and campaign.done():
            kept = f" with {campaign.progress.done:,} of {campaign.progress.total:,} runs stored"
            if paused := campaign.progress.under_way:
                kept += f" and {paused:,} paused"
        print(f"Stopped{kept}. The same command carries on.", file=sys.stderr)
        raise SystemExit(stop.code if isinstance(stop, SystemExit) else 130) from None
    print_summary(_api.open(output, dask=False))
