"""What a command gives back: text, progress and an exit code."""
