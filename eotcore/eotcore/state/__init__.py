"""What one step hands to the next, in a process or through the store."""
