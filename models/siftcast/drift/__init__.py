"""What a series' events come from: lasting changes, wild readings and frozen sensors."""
