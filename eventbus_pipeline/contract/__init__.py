"""What is stored and what it means: models, ids, times and error codes. Nothing here touches the disk."""
