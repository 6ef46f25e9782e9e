"""Which problems have one cause, and so make one finding."""
