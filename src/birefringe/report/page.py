"""One self-contained HTML page from sections. All text is escaped, so users' names stay text."""

import base64
import io
import math
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import resources
from typing import TYPE_CHECKING, Any

from birefringe import __version__
from birefringe.arrays import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_ROWS_SHOWN = 60


@dataclass(frozen=True)
class Picture:
    png: bytes
    caption: str

    @classmethod
    def of(cls, figure: "Figure", caption: str) -> "Picture":
        image = io.BytesIO()
        figure.savefig(image, format="png", pil_kwargs={"compress_level": 3})
        return cls(image.getvalue(), caption)


@dataclass(frozen=True)
class Section:
    """A heading over paragraphs, pictures and tables, in order."""

    title: str
    parts: Sequence[str | Picture | Table]


def render_page(title: str, headline: str, warnings: Sequence[str], sections: Sequence[Section]) -> str:
    """The page: ``headline`` is the answer in a sentence or two, and the warnings come straight after it."""
    import jinja2

    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    environment.filters["prose"] = lambda column: any(isinstance(cell, str) and cell[:2].isalpha() for cell in column)
    environment.filters["cell"] = _cell
    environment.filters["rows"] = lambda table: list(
        zip(*(column[:MAX_ROWS_SHOWN] for column in table.values()), strict=True)
    )
    template = environment.from_string(resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8"))
    return template.render(title=title, headline=headline, warnings=warnings, sections=sections, version=__version__)


def _cell(value: Any) -> str:
    value = value.item() if hasattr(value, "item") else value
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return "–" if math.isnan(value) else f"{value:.0f}" if abs(value) >= 1e4 else f"{value:.4g}"
    return str(value)
