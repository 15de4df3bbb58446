"""What every kind of result can do: print, tabulate, serialise and plot."""

from __future__ import annotations

import csv
import html
import io
import json
import math
import re
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

FORMAT = 1
_MOST_DECIMALS = 6
# Where a spreadsheet may start a cell (some split at semicolons), if a formula's sign follows.
_FORMULA = re.compile(r"""(^|[;\t\r\n])(?=[\s"]*[-=+@＝＋－＠])""")


class Display(NamedTuple):
    """A table as text, ready to be read. The first `labels` columns are words, not numbers."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1
    caption: str = ""

    def is_number(self, column: int) -> bool:
        """Whether to align this column on the right."""
        return column >= self.labels and self.header[column] != "method"


class Presentable:
    """A subclass gives `title`, `records`, `displays` and `details`, and `plot` if it has one."""

    notes: Sequence[str]

    @property
    def title(self) -> str:
        raise NotImplementedError

    @property
    def answer(self) -> str:
        """What a reader wants first, in a line or a few. The report opens with it."""
        return ""

    def records(self) -> list[dict[str, Any]]:
        """The rows of `table`, at full precision."""
        raise NotImplementedError

    def displays(self) -> list[Display]:
        raise NotImplementedError

    def details(self) -> dict[str, Any]:
        """The fields of the JSON object, besides `format` and `notes`."""
        raise NotImplementedError

    def plot(self) -> Figure | None:
        return None

    @property
    def table(self) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(self.records())

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints. A number that is not finite becomes None."""
        return {"format": FORMAT, **_strict(self.details()), "notes": list(self.notes)}

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), allow_nan=False, indent=1)

    def to_csv(self) -> bytes:
        """The content of `results.csv`."""
        records = self.records()
        header = list(dict.fromkeys(name for record in records for name in record))
        return as_csv([header, *([record.get(name) for name in header] for record in records)])

    def __repr__(self) -> str:
        blocks = [self.title, *map(render, self.displays())]
        if self.notes:
            blocks.append("\n".join(f"Note: {note}." for note in self.notes))
        return "\n\n".join(blocks)

    def _repr_html_(self) -> str:
        def tagged(tag: str, texts: Sequence[str]) -> str:
            return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)

        parts = [tagged("p", [self.title])]
        for display in self.displays():
            body = "".join(f"<tr>{tagged('td', row)}</tr>" for row in display.rows)
            caption = tagged("caption", [display.caption] if display.caption else [])
            parts.append(f"<table>{caption}<tr>{tagged('th', display.header)}</tr>{body}</table>")
        return "".join(parts) + tagged("p", [f"Note: {note}." for note in self.notes])


def render(display: Display) -> str:
    """The table as plain text. It is never wrapped or cut, since a cut number would mislead."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for place, name in enumerate(display.header):
        table.add_column(Text(name), justify="right" if display.is_number(place) else "left")
    for row in display.rows:
        table.add_row(*map(Text, row))
    text = io.StringIO()
    Console(file=text, width=100_000, color_system=None, force_jupyter=False).print(table)
    lines = [line.rstrip() for line in text.getvalue().splitlines()]
    return "\n".join([display.caption, *lines] if display.caption else lines)


def as_csv(rows: Iterable[Iterable[Any]]) -> bytes:
    """CSV that a spreadsheet opens safely: text that it would run as a formula gets a `'` first."""
    text = io.StringIO()
    csv.writer(text).writerows(
        [_FORMULA.sub(r"\1'", cell) if isinstance(cell, str) else cell for cell in row]
        for row in rows
    )
    content = text.getvalue()  # Excel needs the byte-order mark, which would trouble other readers
    return content.encode("ascii" if content.isascii() else "utf-8-sig", errors="replace")


def show_to_width(value: float | None, width: float | None = None) -> str:
    """A number with the digits that an interval this wide supports: two of the half-width."""
    if value is None or math.isnan(value):
        return "–"
    if not width or not math.isfinite(width) or math.isinf(value):
        nines = -math.floor(math.log10(1 - value)) if 0.999 < value < 1 else 0
        return f"{value:.{min(max(10, nines + 4), 16)}g}"  # lest 1 − 1e-12 read as 1
    last = math.floor(math.log10(width / 2)) - 1
    smallest = min(1e-4, 10.0 ** (last + 1)) if last >= -_MOST_DECIMALS else 1e-4
    if value and not smallest <= abs(value) < 1e9:
        return f"{value:.{min(max(math.floor(math.log10(abs(value))) - last, 1), 15)}e}"
    if last > 0:  # two digits stay, lest the low end of a wide interval read as 0
        value = round(value, -min(last, math.floor(math.log10(abs(value) or 1)) - 1))
    return f"{value:.{min(max(-last, 0), 15)}f}" if value or last >= -_MOST_DECIMALS else "0"


def _strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_strict, value))
    if hasattr(value, "tolist"):
        return _strict(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value
