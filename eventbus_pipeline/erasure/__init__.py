"""Finding secrets, and writing the record anew without what a person has ordered to be erased."""
