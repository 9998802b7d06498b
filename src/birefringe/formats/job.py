"""Job and model files, which are TOML."""

import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from pydantic import StrictBool

from birefringe import limits
from birefringe.errors import InputError
from birefringe.schema import Schema
from birefringe.survey.layers import Layer
from birefringe.survey.model import EarthModel
from birefringe.survey.template import ModelTemplate
from birefringe.survey.unknowns import UnknownEntry


@dataclass(frozen=True)
class Job:
    """A model with unknowns, and its ``data`` and ``search`` tables, which their own users check."""

    template: ModelTemplate
    data: tuple[dict[str, Any], ...]
    search: dict[str, Any]
    name: str

    def file_names(self) -> list[str]:
        """The files that the data blocks name, each once."""
        return list(dict.fromkeys(name for block in self.data for name in _file_names(block)))


class _JobFile(Schema):
    unknowns: dict[str, Any] = {}  # noqa: RUF012 (pydantic copies defaults)
    layers: tuple[Any, ...] = ()
    data: tuple[dict[str, Any], ...] = ()
    search: dict[str, Any] = {}  # noqa: RUF012
    free_surface: StrictBool = False


def parse_job(text: str, name: str = "job") -> Job:
    """Read a job; ``name`` is its file, for messages."""
    tables = _parse_tables(text, name)
    template = _template(tables, name)
    if not tables.data:
        raise InputError(f"{name}: there is nothing to fit; add a [[data]] block")
    if not tables.unknowns:
        raise InputError(f"{name}: there is nothing to find; list at least one name under [unknowns]")
    blocks = tuple({key.lower(): value for key, value in block.items()} for block in tables.data)
    for number, (block, written) in enumerate(zip(blocks, tables.data, strict=True), start=1):
        if len(block) < len(written):
            raise InputError(f"{name}: data block {number}: a key is given twice, in different letter case; remove one")
        if not isinstance(block.get("kind"), str):
            raise InputError(f"{name}: data block {number}: 'kind' is missing; add one, such as kind = \"vsp\"")
        block["kind"] = block["kind"].strip().lower()
    return Job(template, blocks, tables.search, name)


def parse_template(text: str, name: str = "model") -> ModelTemplate:
    """Read a model file, keeping each layer as it was described."""
    tables = _parse_tables(text, name)
    if tables.unknowns:
        raise InputError(f"{name}: this is a job, and a model is needed; write numbers in place of the [unknowns]")
    return _template(tables, name)


def parse_model(text: str, name: str = "model") -> EarthModel:
    """Read a model file. An unstable medium is refused with the reason."""
    return parse_template(text, name).model()


def _parse_tables(text: str, name: str) -> _JobFile:
    try:
        document = tomllib.loads(text.removeprefix("\ufeff"))
    except (ValueError, RecursionError) as error:
        curly = any(quote in text for quote in "“”‘’")
        remedy = "replace the curly quotes with straight ones" if curly else "text needs quotes, and decimals a point"
        remedy = "remove the ``` lines" if "```" in text else remedy
        raise InputError(f"{name}: not valid TOML: {error}; {remedy}") from None
    for key, what in (("layers", "layer"), ("data", "data block")):
        if isinstance(document.get(key), dict):
            raise InputError(f"{name}: write [[{key}]], with double brackets, above each {what}")
    tables = _JobFile.parse(document, name)
    limits.check(len(tables.layers), limits.MAX_LAYERS, "layers", name)
    limits.check(len(tables.unknowns), limits.MAX_UNKNOWNS, "unknowns", name)
    return tables


def _template(tables: _JobFile, name: str) -> ModelTemplate:
    unknowns = [
        UnknownEntry.parse(entry, f"{name}: unknown '{key}'").named(key) for key, entry in tables.unknowns.items()
    ]
    layers = [Layer.parse(entry, f"{name}: layer {index + 1}") for index, entry in enumerate(tables.layers)]
    return ModelTemplate(layers, unknowns, tables.free_surface, name)


def _file_names(node: Any, holds_files: bool = False) -> Iterator[str]:
    if isinstance(node, dict):
        for key, child in node.items():
            yield from _file_names(
                child, holds_files or key.lower() in ("file", "files") or key.lower().endswith("_file")
            )
    elif isinstance(node, list):
        for child in node:
            yield from _file_names(child, holds_files)
    elif holds_files and isinstance(node, str):
        yield node
