"""Every kind of file that is read or written: recordings, FIDs, results, exports and MRI data."""
