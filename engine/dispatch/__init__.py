"""The replay loop on the host: fleet, batching and policies. Internal."""
