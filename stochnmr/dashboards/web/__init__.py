"""The dashboard's web server, and what it sends to the page in `static`."""
