"""Secrets are written `$NAME`, read from the environment, and never stored or shown."""

import os
import re
from collections.abc import Callable, Iterable
from urllib.parse import parse_qsl, quote, urlsplit

from pipeline.errors import PipelineError
from pipeline.settings.location import is_url, listed
from pipeline.settings.reading import ReadOptions

#: Lower-case names need braces, so that Socrata's `$limit` is no variable.
VARIABLE = re.compile(r"\$(?:\{([A-Za-z_]\w*)\}|([A-Z_][A-Z0-9_]*)\b)")
_SECRET_NAME = re.compile(
    r"(.*[^a-z]|api|access|auth|app|client|user|secret|private|subscription|session)?"
    r"(key|token|secret|passw(or)?d|pwd|signature|sig|credentials?|authorization|auth|cookie|jwt)",
    re.IGNORECASE,
)
#: These look like secrets, but only say which rows are wanted.
_HARMLESS = re.compile(
    r"(page|next|sort|station|site|series|item|group|partition|row)[-_]?(key|token)", re.IGNORECASE
)
_SHORTEST_SECRET = 4


def is_secret_name(name: str) -> bool:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name)
    return bool(_SECRET_NAME.fullmatch(spaced)) and not _HARMLESS.fullmatch(name)


def refuse_written_secrets(series: ReadOptions, origin: object) -> None:
    """Refuse a secret that is written out, since URLs and headers are stored as they are written.

    The settings' classes do not check this, because they must also open what older releases stored.
    """
    secrets = {
        f"the header {name}": value
        for name, value in series.headers.items()
        if is_secret_name(name)
    }
    for key in ("input", "inflow_input", "attributes"):
        for url in filter(is_url, listed(getattr(series, key))):
            parts = urlsplit(str(url))
            secrets |= {
                f"the URL's {name}": value
                for name, value in parse_qsl(parts.query)
                if is_secret_name(name)
            }
            secrets |= {"the URL's password": parts.password} if parts.password else {}
    for place, value in secrets.items():
        if not VARIABLE.search(value):
            raise PipelineError(
                f"In {origin}: {place} holds a secret, which would be stored. Write $NAME in its "
                "place, in single quotes on a command line, and set NAME in the environment."
            )


def expanded(text: str, encode: Callable[[str], str] = str) -> str:
    """Replace each variable in `text` by its value, passed through `encode`."""

    def value_of(found: re.Match[str]) -> str:
        if (value := os.environ.get(name := found[1] or found[2])) is None:
            raise PipelineError(f"The request needs ${name}, which is not set in this environment.")
        return encode(value)

    return VARIABLE.sub(value_of, text)


class Secrets:
    """Hides the values of some texts' variables, in each form in which a server may echo them."""

    def __init__(self, texts: Iterable[str]) -> None:
        self._forms: dict[bytes, bytes] = {}
        for name in {found[1] or found[2] for text in texts for found in VARIABLE.finditer(text)}:
            if len(value := os.environ.get(name, "")) >= _SHORTEST_SECRET:
                forms = (
                    quote(value, safe=""),
                    quote(value, safe=":"),
                    quote(value),
                    value.replace("/", "\\/"),
                    value,
                )
                self._forms |= {
                    form.encode(): f"${{{name}}}{'~' * n}.".encode() for n, form in enumerate(forms)
                }

    def hidden(self, content: bytes) -> bytes:
        for form in sorted(self._forms, key=len, reverse=True):
            content = content.replace(form, self._forms[form])
        return content

    def hidden_in(self, text: str) -> str:
        return self.hidden(text.encode(errors="replace")).decode()

    def restored(self, content: bytes) -> bytes:
        """Undo `hidden`, since the data may need a variable's value, such as a name."""
        for form, placeholder in self._forms.items():
            content = content.replace(placeholder, form)
        return content
