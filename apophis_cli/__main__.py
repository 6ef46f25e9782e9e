"""`python -m apophis_cli`."""

from apophis_cli.cli.main import main

if __name__ == "__main__":
    main()
