"""`python -m cournet` is the `cournet` command."""

from cournet.scripts.cli import main

if __name__ == "__main__":
    main()
