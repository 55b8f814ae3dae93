"""Binary recordings. Each module that reads a kind of file declares it in `READERS`."""
