"""``ffpdask kube``: studies on Kubernetes."""

import sys
from typing import Annotated, Any

import typer

from ffpdask.cli import flags
from ffpdask.cli.flags import option, read_study
from ffpdask.errors import InputError

kube = typer.Typer(
    name="kube", help="Run studies on Kubernetes.", no_args_is_help=True, rich_markup_mode=None
)


_Image = Annotated[
    str | None, option("IMAGE", "From deploy/Dockerfile. [default: ffpdask:VERSION]", "--image")
]
_Namespace = Annotated[str | None, option("NAME", "[default: kubectl's]", "--namespace", "-n")]
_Workers = Annotated[
    int | None, option("N", "Worker pods; with --max-workers, the fewest. [default: 4, or 0]")
]
_MaxWorkers = Annotated[int | None, option("N", "Adapt the number of workers, up to this.")]
_Cpu = Annotated[int | None, option("N", "Cores for each worker. [default: 4]")]
_Memory = Annotated[str | None, option("SIZE", "Memory for each worker. [default: 2Gi]")]
_Env = Annotated[list[str] | None, option("NAME=VALUE", "A variable for every pod. Repeatable.")]
_PullSecret = Annotated[str | None, option("NAME", "The Secret for a private registry.")]


@kube.command()
def run(
    context: typer.Context,
    study: flags.StudyFile,
    output: Annotated[
        str, option("STORE", "A path on this machine, or an s3:// URL.", "--output", "-o")
    ],
    image: _Image = None,
    namespace: _Namespace = None,
    workers: _Workers = None,
    max_workers: _MaxWorkers = None,
    cpu: _Cpu = None,
    memory: _Memory = None,
    env: _Env = None,
    pull_secret: _PullSecret = None,
    attach: Annotated[
        str | None, option("NAME", "Use this DaskCluster, and leave it running.")
    ] = None,
    seeds: flags.Seeds = None,
    engine: flags.Engine = None,
    retry_failed: flags.RetryFailed = False,
    from_store: flags.FromStore = None,
    quiet: flags.Quiet = False,
) -> None:
    """Start a cluster, run a study on it from this machine, and delete the cluster.

    After any interruption the same command carries on.
    """
    from ffpdask import _api
    from ffpdask import kube as api
    from ffpdask.cli.summary import print_summary
    from ffpdask.cluster.campaign import sigterm_as_exit
    from ffpdask.store.size import check_limit

    options = _cluster_options(context)
    if attach is not None and options:
        flag = next(iter(options)).replace("_", "-")
        raise InputError(f"--{flag} describes a new cluster. Leave it out with --attach.")
    loaded = read_study(study, seeds, engine)
    check_limit(loaded)

    def say(text: str) -> None:
        if not quiet:
            print(text, file=sys.stderr)

    try:
        with sigterm_as_exit():
            say("Waiting for the scheduler on Kubernetes.")
            with (
                api.cluster(namespace=namespace, idle_timeout=600, **options)
                if attach is None
                else api.attach(attach, namespace=namespace)
            ) as cluster:
                say(f"Cluster {cluster.namespace}/{cluster.name}: {cluster.dashboard_link}")
                address = cluster.scheduler_address
                _api.run(
                    loaded,
                    output,
                    client=address,
                    retry_failed=retry_failed,
                    from_store=from_store,
                    progress=not quiet,
                )
    except (KeyboardInterrupt, SystemExit) as stop:
        print("Stopped. Finished runs are stored; the same command carries on.", file=sys.stderr)
        raise SystemExit(getattr(stop, "code", 130)) from None
    print_summary(_api.open(output, dask=False))


@kube.command()
def manifest(
    context: typer.Context,
    study: flags.StudyFile,
    output: Annotated[
        str | None,
        option(
            "STORE", "A path on the volume, or an s3:// URL. [default: NAME.zarr]", "--output", "-o"
        ),
    ] = None,
    image: _Image = None,
    name: Annotated[
        str | None, option("NAME", "The job's name. [default: ffpdask-STUDY]", "--name")
    ] = None,
    namespace: _Namespace = None,
    workers: _Workers = None,
    max_workers: _MaxWorkers = None,
    cpu: _Cpu = None,
    memory: _Memory = None,
    env: _Env = None,
    pull_secret: _PullSecret = None,
    volume: Annotated[
        str | None, option("CLAIM", "The volume for a path. [default: ffpdask-results]")
    ] = None,
    create_volume: Annotated[
        str | None, option("SIZE", "Include that claim. `kubectl delete -f` then deletes it too.")
    ] = None,
    secret: Annotated[
        str | None, option("NAME", "The Secret with the keys for S3. [default: ffpdask-s3]")
    ] = None,
    seeds: flags.Seeds = None,
    engine: flags.Engine = None,
    retry_failed: flags.RetryFailed = False,
    from_store: flags.FromStore = None,
) -> None:
    """Print a DaskJob that runs a study inside the cluster, without this machine.

    Pipe it to `kubectl apply --server-side -f -`. The job resumes whenever its runner restarts.
    """
    from ffpdask.kube import job

    text = job.manifest(
        read_study(study, seeds, engine),
        output,
        name=job.name_after(study) if name is None else name,
        namespace=namespace,
        volume=volume,
        create_volume=create_volume,
        secret=secret,
        retry_failed=retry_failed,
        from_store=from_store,
        **_cluster_options(context),
    )
    print(text, end="")


def _cluster_options(context: typer.Context) -> dict[str, Any]:
    """The flags that describe a new cluster and were given, as keywords."""
    keys = ("image", "workers", "max_workers", "cpu", "memory", "env", "pull_secret")
    variables: dict[str, str] = {}
    for pair in context.params["env"] or ():
        key, equals, value = pair.partition("=")
        if not equals or key in variables:
            raise InputError(f"--env {key!r}: give each variable once, as NAME=VALUE.")
        variables[key] = value
    given = context.params | {"env": variables or None}
    return {key: given[key] for key in keys if given[key] is not None}
