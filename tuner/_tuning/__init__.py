"""Plans one tuning and runs its loop."""
