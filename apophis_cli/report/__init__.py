"""Events and results in; terminal output and report files out."""
