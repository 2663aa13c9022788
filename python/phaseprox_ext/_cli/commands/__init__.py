"""One module per command, each with `run(values, console)`."""
