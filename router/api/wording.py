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
    replacements = {f"--{option.name.replace('_', '-')}": f"{option.name}=" for option in OPTIONS.values()}
    replacements |= {"--core none": 'core="none"', **phrases}
    longest_first = sorted(replacements, key=len, reverse=True)
    whole_phrase = re.compile(rf"(?<![\w-])({'|'.join(map(re.escape, longest_first))})(?![\w-])")

    def reword(message: object) -> str:
        return whole_phrase.sub(lambda match: replacements[match[0]], str(message))

    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", RouterWarning)
            yield
    except NotRouted as error:
        error.routing.problems = tuple(replace(problem, message=reword(problem.message)) for problem in error.problems)
        raise
    except InputError as error:
        error.args = reword(error.args[0]), *error.args[1:]
        raise
    finally:
        for warning in caught:
            if warning.category is RouterWarning:
                warn(reword(warning.message))
            else:
                warnings.warn_explicit(warning.message, warning.category, warning.filename, warning.lineno)
