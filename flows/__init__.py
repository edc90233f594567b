"""The command line, and the Prefect flows that it runs."""

from pkgutil import extend_path

# A user's own folder `flows` with no __init__.py would otherwise be hidden by this package. Our modules come first.
__path__ = extend_path(__path__, __name__)
