"""`python -m rgbeval`."""

from rgbeval.cli.main import main

main()
