"""Turn whatever goes wrong with a certificate into an error that names the part at fault."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from ...terms.errors import CertificateError


@contextmanager
def faults_in(part: Callable[[], str], *explained: type[Exception]) -> Iterator[None]:
    """The message of a ValueError, or of an error in `explained`, is given as the reason."""
    with_reason: tuple[type[Exception], ...] = (ValueError, *explained)
    try:
        with np.errstate(all="ignore"):
            yield
    except CertificateError:
        raise
    except with_reason as error:
        raise CertificateError(f"{part()}: {str(error)[:300]}") from None
    except Exception as error:
        raise CertificateError(f"{part()}: it cannot be checked: {repr(error)[:300]}") from error
