"""The checks that follow from the resource graph and need no contract. One file for each."""
