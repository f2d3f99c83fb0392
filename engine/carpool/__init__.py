"""Carpools: riders chain the trips that drivers make anyway."""
