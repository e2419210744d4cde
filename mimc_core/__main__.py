"""`python -m mimc_core` is the `mimc` command."""

from mimc_core.cli import main

if __name__ == "__main__":
    main()
