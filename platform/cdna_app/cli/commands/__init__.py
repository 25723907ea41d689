"""The subcommands. Each parses its arguments, calls the library and prints the result.

A command imports the library inside its body, so that none waits for another's dependencies.
"""
