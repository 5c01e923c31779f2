"""The command line: arguments, console output, exit codes and running the workflows."""
