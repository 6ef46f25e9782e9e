"""Probes that take a write to its limits: a full resource, a used-up quota, a taken slot, a race."""
