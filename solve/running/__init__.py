"""What every call shares: checked items go in, by one method, and arrays of results come out."""
