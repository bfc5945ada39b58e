"""The OpenEP `userdata` struct, read and written."""
