"""`python -m stackyard` is `mlr`."""

from stackyard.cli import command

command()
