"""The bundled tournaments service."""
