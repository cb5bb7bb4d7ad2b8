"""`python -m multistage` is the `multistage` command."""

from .cli.main import main

if __name__ == "__main__":
    main()
