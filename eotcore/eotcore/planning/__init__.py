"""What will run and what it costs, settled before any fitting."""
