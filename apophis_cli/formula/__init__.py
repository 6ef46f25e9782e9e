"""APOSTL: grammar, tree, type check, evaluation and solving. No I/O."""
