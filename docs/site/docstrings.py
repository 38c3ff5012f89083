"""A Griffe extension that prepares the docstrings for the API pages."""

import re

import griffe


class Examples(griffe.Extension):
    """Rename each "Example:" section to "Examples:", the only name that Griffe shows as code."""

    def on_instance(self, *, obj: griffe.Object, **_: object) -> None:
        if obj.docstring:
            obj.docstring.value = re.sub(r"(?m)^Example:$", "Examples:", obj.docstring.value)
