"""Report files for programs: JSON, JUnit, HAR and baselines."""
