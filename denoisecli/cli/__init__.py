"""The command line: parse, call, print. Only this layer knows click."""
