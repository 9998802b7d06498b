"""The command line: one module for each command, each a client of the services."""
