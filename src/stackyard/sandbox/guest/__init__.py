"""The driver. It runs in the guest, where a cell can change it, so the host relies on none of it."""
