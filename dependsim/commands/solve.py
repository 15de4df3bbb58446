from __future__ import annotations

from typing import Any

import click

import dependsim as ds
from dependsim.commands import _options
from dependsim.commands._output import presents


@click.command()
@_options.question
@presents
def command(target: str, **arguments: Any) -> Any:
    """Give exact values, or say why there are none."""
    return ds.solve(ds.load(target), **arguments)
