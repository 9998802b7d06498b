"""The only service with state: datasets, operations, their checkpoints and their results."""
