"""What Apophis makes of a document: its resources, and the contracts that it implies."""
