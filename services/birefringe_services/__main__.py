"""`python -m birefringe_services` is the `birefringe` command."""

from birefringe_services.cli.main import main

main()
