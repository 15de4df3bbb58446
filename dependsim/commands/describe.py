from __future__ import annotations

from typing import Any

import click

import dependsim as ds
from dependsim.commands import _options
from dependsim.commands._output import presents


@click.command()
@_options.target
@_options.parameters
@presents
def command(target: str, **arguments: Any) -> Any:
    """Show a model's parameters, events and measures."""
    return ds.describe(ds.load(target), **arguments)
