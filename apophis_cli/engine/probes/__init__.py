"""Short plans, each aimed at one kind of fault."""
