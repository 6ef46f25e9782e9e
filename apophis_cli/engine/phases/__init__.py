"""The sources of plans, and the schedule that shares the run among them."""
