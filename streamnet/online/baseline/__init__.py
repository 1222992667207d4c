"""What is usual for one feature of one source: its rate, its rhythms, its level and spread."""
