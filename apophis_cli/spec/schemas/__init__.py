"""JSON Schema: one `Schema` type for every version, and validation against it."""
