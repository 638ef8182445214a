"""From any array to normalised float32 planes, and back."""
