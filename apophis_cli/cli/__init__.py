"""The commands: read flags, call one function, set the exit status."""
