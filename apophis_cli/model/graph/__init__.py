"""The resource graph: which kinds of resource there are, and what each operation does to them."""
