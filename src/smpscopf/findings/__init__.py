"""What a result comes to: its headline figures, and the limits that it breaks."""
