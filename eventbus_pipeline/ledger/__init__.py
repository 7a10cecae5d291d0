"""What is kept for good: entries, batches, raw inputs, the journal and waivers."""
