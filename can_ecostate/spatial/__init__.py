"""The spatio-temporal model of survey hauls: MICE-in-space (Thorson, Adams and Holsman 2019).

Each species' density has two *parts*, log numbers and log weight. A part is an intercept, plus a *lasting*
field that all years share, plus a *yearly* field. The *fields* are random effects with a value at each *knot*
of a mesh, and the *effects* are the fixed parameters. A *survey*, as an axis of an array, is a year that has
hauls. A *cost* is a negative log likelihood.

To read it in order:

- The model: ``mesh``, ``delta_model``, ``design`` and ``fixed_effects``.
- Its likelihood: ``block_cholesky``, ``inner_problem`` and ``laplace``.
- The search: ``stages``, ``starts`` and ``multistart``.
- What follows from the best effects: ``reference_points``, ``biomass``, ``diagnostics`` and ``to_xarray``.
- What users call: ``fit``, ``indices`` and ``simulation``.
"""
