"""The `eventbus` command: argument parsing and printing."""
