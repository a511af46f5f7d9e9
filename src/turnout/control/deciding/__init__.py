"""What should happen next: which plot needs water, what to ask the district, and when to alarm."""
