"""The short HTML views that a notebook shows of models, answers and results."""

from can_ecostate.views import of_answers, of_models, of_results, of_studies
from can_ecostate.views.view import view_of

__all__ = ["html_of", "of_answers", "of_models", "of_results", "of_studies"]


def html_of(item: object) -> str:
    """The view that one of this package's modules registers for its class, with all text escaped."""
    return view_of(item).html()
