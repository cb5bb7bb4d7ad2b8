"""The `multistage` command, and the running of notebooks that it shares with the Makefile."""
