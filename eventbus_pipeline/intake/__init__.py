"""From files to records: find, unpack, decode, recognise and split."""
