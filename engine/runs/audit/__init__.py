"""Re-checks a finished run with nothing from the dispatcher."""
