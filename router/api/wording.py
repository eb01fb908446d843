"""Messages in the words of a caller who has keywords and instances, not flags and layers."""

import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

from router.errors import InputError, NotRouted, RouterWarning, warn
from router.model.job import OPTIONS


@contextmanager
def reworded(phrases: Mapping[str, str]) -> Iterator[None]:
    """Errors and warnings from within name keywords, and have each of `phrases` replaced."""
    words = {f"--{option.name.replace('_', '-')}": f"{option.name}=" for option in OPTIONS.values()}
    words |= {"--core none": 'core="none"', **phrases}
    pattern = re.compile(rf"(?<![\w-])({'|'.join(map(re.escape, sorted(words, key=len, reverse=True)))})(?![\w-])")

    def spelled(message: object) -> str:
        return pattern.sub(lambda match: words[match[0]], str(message))

    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", RouterWarning)
            yield
    except NotRouted as error:
        error.routing.problems = tuple(replace(one, message=spelled(one.message)) for one in error.problems)
        raise
    except InputError as error:
        error.args = spelled(error.args[0]), *error.args[1:]
        raise
    finally:
        for one in caught:
            if one.category is RouterWarning:
                warn(spelled(one.message))
            else:
                warnings.warn_explicit(one.message, one.category, one.filename, one.lineno)
