"""A Griffe extension that prepares the docstrings for the API pages."""

import re

import griffe

# The names of an entry that describes several arguments or attributes, as in "jobs, cache: ...".
SEVERAL_NAMES = re.compile(r"^    \w+(, \w+)+(?=:)", re.MULTILINE)


def as_one_name(names: re.Match[str]) -> str:
    """Join the names, and give them an empty type so that they do not get the previous entry's."""
    return names[0].replace(", ", ",\N{NO-BREAK SPACE}") + " ()"


class Docstrings(griffe.Extension):
    """Rewrite the parts of a docstring that Griffe or Markdown would misread."""

    def on_instance(self, *, obj: griffe.Object, **_: object) -> None:
        if not obj.docstring:
            return
        # Only a section with the name "Examples" is shown as code.
        text = re.sub(r"(?m)^Example:$", "Examples:", obj.docstring.value)
        text = SEVERAL_NAMES.sub(as_one_name, text)
        # The star of a shape such as [*axes, F] would start italics.
        obj.docstring.value = text.replace("[*axes", r"[\*axes")
