"""One pass over a survey: a task on each batch of records, with progress and checkpoints."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from birefringe.arrays import Array, Table
from birefringe.execution import Context

# Each checkpoint holds every result so far, so their number must not grow with the survey.
MOST_CHECKPOINTS = 16
_DONE = "batches_done"


def collect(
    stage: str,
    task: Callable[[Any, Any], Table],
    shared: Any,
    batches: Sequence[Array],
    load: Callable[[Array], Any],
    context: Context,
) -> Table:
    """Run ``task(shared, load(rows))`` on each batch, and put its columns at those rows of one table.

    ``batches`` must between them hold each row once. A column that a batch does not give is NaN there.
    """
    total = sum(len(rows) for rows in batches)
    columns = {name: np.array(column) for name, column in (context.load(stage) or {}).items()}
    first = int(columns.pop(_DONE, np.zeros(1))[0])
    done, every = sum(len(rows) for rows in batches[:first]), -(-len(batches) // MOST_CHECKPOINTS)
    context.monitor.progress(stage, done, total)
    results = context.executor.map(task, shared, (load(rows) for rows in batches[first:]))
    for number, (rows, result) in enumerate(zip(batches[first:], results, strict=True), first + 1):
        for name, values in result.items():
            if name not in columns:
                blank = np.nan if values.dtype.kind == "f" else 0
                columns[name] = np.full((total, *values.shape[1:]), blank, dtype=values.dtype)
            columns[name][rows] = values
        done += len(rows)
        context.monitor.progress(stage, done, total)
        if number % every == 0 and len(batches) > 1:
            context.save(stage, columns | {_DONE: np.array([number])})
    return columns


def rows_of(table: Table, rows: Any) -> Table:
    return {name: column[rows] for name, column in table.items()}
