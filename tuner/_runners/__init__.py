"""Warm, killable worker processes."""
