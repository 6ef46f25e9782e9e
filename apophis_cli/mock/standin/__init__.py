"""Serves an API from its document alone: the resource graph gives it memory, and the contracts its rules."""
