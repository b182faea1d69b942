"""Progress, warnings and errors on standard error, and the exit status."""

import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache

from can_ecostate.errors import Diverged, InputError, Interrupted, ModelWarning
from can_ecostate.support.atomic_write import is_disk_full, unwritable

ANSWER_IS_NO, BAD_INPUT = 1, 2
_MOST_PROBLEMS = 200


def tell(message: object) -> None:
    print(message, file=sys.stderr, flush=True)


def warn(message: object) -> None:
    tell(f"Warning: {message}")


@contextmanager
def progress_display() -> Iterator[Callable[[str, float], None]]:
    """A bar on a terminal; in a log, a line for each stage and each further quarter of it."""
    if not sys.stderr.isatty():
        shown = None

        def log(stage: str, share: float) -> None:
            nonlocal shown
            quarter = int(4 * share)
            if shown != (stage, quarter):
                shown = (stage, quarter)
                tell(f"{stage}... {share:.0%}" if quarter else f"{stage}...")

        yield log
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("Reading the model", total=1)
        yield lambda stage, share: bar.update(task, description=stage, completed=share, refresh=False)


@contextmanager
def plain_failures() -> Iterator[None]:
    """Turn what can go wrong into a message and an exit status, and warnings into plain lines."""
    with warnings.catch_warnings():
        warnings.simplefilter("always", ModelWarning)
        warn_once = cache(warn)
        warnings.showwarning = lambda message, *_, **__: warn_once(str(message))
        try:
            yield
        except InputError as error:
            for problem in error.problems[:_MOST_PROBLEMS]:
                tell(f"Error: {problem}")
            if len(error.problems) > _MOST_PROBLEMS:
                tell(f"... and {len(error.problems) - _MOST_PROBLEMS} more errors.")
            sys.exit(BAD_INPUT)
        except (Diverged, Interrupted) as error:
            tell(f"Error: {error}")
            sys.exit(ANSWER_IS_NO)
        except OSError as error:
            if not is_disk_full(error):
                raise
            tell(f"Error: {unwritable(error.filename or 'The output', error)}")
            sys.exit(BAD_INPUT)
        except MemoryError:
            tell("Error: there is not enough memory for this. Ask for fewer draws, or use fewer years.")
            sys.exit(BAD_INPUT)
        except (ValueError, ArithmeticError) as error:
            from can_ecostate.can.feasibility import NoAnswer
            from can_sampler import NumericalError

            if isinstance(error, NumericalError):
                tell(
                    f"Error: {error} Give each biomass a realistic cap. Look for constraints that almost "
                    "coincide, and write them as one equality or move them apart."
                )
            elif isinstance(error, NoAnswer):
                tell(error)
            else:
                raise
            sys.exit(ANSWER_IS_NO)
