"""The pooled rows, and all that the parts learn from them without their labels."""
