"""Changes a request so that formulas come out as wanted."""
