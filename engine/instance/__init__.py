"""The constant arrays that a back end is opened with. Internal."""
