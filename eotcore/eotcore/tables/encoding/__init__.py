"""From cells to the coordinates that the statistics work on."""
