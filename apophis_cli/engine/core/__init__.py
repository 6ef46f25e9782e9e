"""What every part of the engine shares: plans, options, events and results."""
