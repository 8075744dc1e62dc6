"""What a host holds: VMs, programs, tasks, modules and instances."""
