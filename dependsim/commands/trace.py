from __future__ import annotations

from typing import Any

import click

import dependsim as ds
from dependsim.commands import _options
from dependsim.commands._output import presents


@click.command()
@_options.target
@_options.parameters
@_options.seed
@click.option("--until", type=float, help="Default: the last of the times that run would use.")
@click.option("--replication", type=_options.Count(), default=0, help="Which one, counted from 0.")
@click.option(
    "--limit", type=_options.Count(), default=1000, show_default=True, help="Most events."
)
@presents
def command(target: str, **arguments: Any) -> Any:
    """Show one replication, event by event."""
    return ds.trace(ds.load(target), **arguments)
