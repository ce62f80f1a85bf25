"""`python -m pinch_cli` is the `pinch-env` command."""

from pinch_cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
