"""APOSTL text to a tree, and back."""
