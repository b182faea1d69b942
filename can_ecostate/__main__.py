"""Run the command line, as ``python -m can_ecostate``."""

from can_ecostate.cli.main import main

main()
