"""YAML and JSON files as data with positions: references and overlays included."""
