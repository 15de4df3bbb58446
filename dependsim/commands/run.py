from __future__ import annotations

from typing import Any

import click

import dependsim as ds
from dependsim.commands import _options
from dependsim.commands._output import presents


@click.command()
@_options.question
@_options.sampling
@presents
def command(target: str, **arguments: Any) -> Any:
    """Estimate a model's measures, with confidence intervals."""
    return ds.simulate(ds.load(target), **arguments)
