"""Independent checks of what findings say."""
