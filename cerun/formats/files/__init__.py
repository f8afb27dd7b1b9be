"""From a file's bytes to its text: unpacking, decoding and workbooks."""
