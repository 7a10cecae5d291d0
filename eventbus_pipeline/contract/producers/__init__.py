"""The four producer contracts: each module validates one kind of record and says how it reads on the bus."""
