"""What every part of the engine shares: plans, options, events, results and the run context."""
