"""Every setting of a replay, validated. A field is a flag, a TOML key and an argument."""

from hopline.settings.replay import Settings

__all__ = ["Settings"]
