"""What must stay out of the record: erased texts and conversations, and the credentials that are to be masked."""
