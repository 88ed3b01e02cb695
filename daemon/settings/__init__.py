"""Settings from a TOML file, the environment and flags. docs/integrator/settings.md describes each."""

from daemon.settings.loading import load_policy, load_settings
from daemon.settings.sections import Settings
from daemon.settings.values import Address

__all__ = ["Address", "Settings", "load_policy", "load_settings"]
