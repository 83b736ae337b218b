"""`python -m clover` is the `clover` command."""

from clover.cli import main

if __name__ == "__main__":
    main()
