"""Whether a member that differs is a fault, or holds a value that is the server's to decide."""
