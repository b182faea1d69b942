"""The model that a fit, or another program's trajectory, is held against."""

from can_ecostate.can.derivation.derived_model import derive
from can_ecostate.can.derivation.widths import Widths
from can_ecostate.model.model import Model
from can_ecostate.results.fitted import Fit


def derive_to_compare(
    model: Model, widths: Widths | None, soft: bool | None, catchabilities_from: Fit | None = None
) -> Model:
    """By default with wide bookkeeping and soft observations. A derived model stays as it is.

    If ``soft`` is None, observations are soft unless the ``widths`` lack slack or set a number of SDs.
    """
    if not model._setting("derived"):
        widths = widths or Widths.wide()
        if soft is None:
            has_bands = (widths.index_sds, widths.catch_sds) != (Widths.index_sds, Widths.catch_sds)
            soft = widths.slack > 0 and not has_bands
    return derive(model, widths, catchabilities_from=catchabilities_from, soft=bool(soft))
