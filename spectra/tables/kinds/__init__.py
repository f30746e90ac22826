"""What the numbers mean: contacts, counts, mortality, rates, values by group, or mixing."""
