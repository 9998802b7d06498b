"""Checkpoints as a record of every costly result. An inversion resumes by replaying it, so it ends as it would have."""

from collections.abc import Callable

import numpy as np

from birefringe.arrays import Array
from birefringe.execution import Context

_KEY = "waveforms"


class Journal:
    def __init__(self, context: Context) -> None:
        self._context, self._next = context, 0
        saved = context.load(_KEY)
        parts = np.split(saved["numbers"], np.cumsum(saved["sizes"]))[:-1] if saved else []
        self._entries = list(zip(parts[::2], parts[1::2], strict=True))

    def recall(self, question: Array, compute: Callable[[], Array]) -> Array:
        """The flattened result of ``compute``, unless an earlier attempt asked the same ``question`` here."""
        question = np.ravel(question)
        if self._next < len(self._entries):
            asked = self._entries[self._next][0]
            if asked.shape != question.shape or not np.allclose(asked, question, rtol=0, atol=1e-9):
                del self._entries[self._next :]
        if self._next == len(self._entries):
            self._entries.append((question.copy(), np.ravel(compute())))
            parts = [part for entry in self._entries for part in entry]
            self._context.save(
                _KEY, {"numbers": np.concatenate(parts), "sizes": np.array([len(part) for part in parts])}
            )
        self._next += 1
        return self._entries[self._next - 1][1]
