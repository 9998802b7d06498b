"""Alembic's entry point. ``Database`` runs it at start-up, inside its own transaction."""

from alembic import context

context.configure(connection=context.config.attributes["connection"])
context.run_migrations()
