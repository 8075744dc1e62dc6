"""What one VM holds."""
