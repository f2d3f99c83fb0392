"""Road networks, one format a file. `loading.py` recognises which."""
