"""Runs that pause, wait and take turns."""
