"""What every floor uses: errors, limits, positions, decoding and reports."""
