"""Each command parses, calls the library and prints.

It imports the library inside its body, so that no command waits for another's dependencies.
"""
