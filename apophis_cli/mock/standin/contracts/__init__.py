"""Makes the stand-in's data and responses satisfy the document's contracts."""
