"""The kinds of ``[[data]]`` block.

Kind ``k`` is the module ``birefringe.inversion.data.k``, imported on first use, with one function::

    def load(block: Mapping[str, Any], inputs: Inputs) -> DataBlock

``block`` is the table as the job file has it, ``kind`` included. Waveforms cost too much for the global search:
their ``residuals`` are never called, and the job goes to ``birefringe.inversion.fwi.driver``::

    def invert_waveforms(template, waveforms: Sequence[Observations], others: Sequence[Observations],
                         context: Context) -> tuple[Estimate, Findings]
"""

import importlib
from collections.abc import Mapping
from typing import Any

from birefringe.errors import InputError
from birefringe.inversion.data.observations import DataBlock, Inputs
from birefringe.schema import suggest

KINDS = ("vsp", "splitting", "traveltimes", "velocities", "waveforms")


def load_block(block: Mapping[str, Any], inputs: Inputs) -> DataBlock:
    """Read one block's files and check them."""
    kind = str(block.get("kind", ""))
    if kind not in KINDS:
        raise InputError(f"{inputs.where}: unknown kind '{kind}'; {suggest(kind, list(KINDS))}")
    loaded: DataBlock = importlib.import_module(f"{__package__}.{kind}").load(block, inputs)
    return loaded
