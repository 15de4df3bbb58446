from __future__ import annotations

from pathlib import Path
from typing import Any

import click

import dependsim as ds
from dependsim.commands import _options


@click.command()
@_options.question
@click.option("--to", type=click.Choice(["prism"]), default="prism", help="The language to write.")
@click.option("--out", type=Path, metavar="DIR", help="Write model.prism and model.props there.")
@click.option("--overwrite", is_flag=True, help="Replace an earlier export in that folder.")
def command(target: str, to: str, out: Path | None, overwrite: bool, **arguments: Any) -> None:
    """Write a Markov model for the model checkers PRISM and Storm."""
    exported = ds.to_prism(ds.load(target), **arguments)
    if out is None:
        click.echo(str(exported), nl=False)
        return
    for path in exported.save(out, overwrite=overwrite):
        click.echo(f"Wrote {path}")
