"""Commands that turn field data into a model's values."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import can_ecostate
from can_ecostate.cli.arguments import (
    Overwrite,
)
from can_ecostate.cli.files import (
    open_model,
    require_output,
    save_changed,
)
from can_ecostate.errors import bad_input

if TYPE_CHECKING:
    from can_ecostate.inputs.estimate import Estimate

Output = Annotated[Path | None, Option("--output", "-o", metavar="FILE.csv", help="Write the table too.")]
Into = Annotated[
    Path | None, Option("--model", metavar="MODEL", help="Show what would change in this model.")
]
Balanced = Annotated[Path, Option("--model", metavar="MODEL", help="A model with a mass balance.")]
Component = Annotated[str | None, Option(metavar="NAME", help="The component that the values are for.")]
Save = Annotated[
    Path | None, Option(metavar="OUT", help="Save the changed model: a name ending in .xlsx, or a folder.")
]
Years = Annotated[list[int] | None, Option("--year", metavar="YEAR", help="All if not given. Repeatable.")]
Species = Annotated[str | None, Option(metavar="NAME", help="Needed if a table holds several.")]
Mortality = Annotated[float | None, Option(metavar="Z", help="Total mortality, a year.")]
Curve = Annotated[
    str, Option(metavar="NAME", help="d=0.8, d=2/3 or d=free; add ',t0=0' to fix the age of zero weight.")
]


def diet(
    stomachs: Annotated[
        Path, Argument(metavar="STOMACHS", help="A CSV file or workbook with Haul, Prey and PreyWeight.")
    ],
    biomass: Annotated[Path | None, Option(metavar="FILE", help="Each stratum's survey Biomass.")] = None,
    stratum: Annotated[
        str | None, Option(metavar="COLUMN", help="The strata's heading in both tables, if not Stratum.")
    ] = None,
    sizes: Annotated[
        Path | None, Option(metavar="FILE", help="Size classes: Size, MinLength, MaxLength, Biomass, Ration.")
    ] = None,
    groups: Annotated[Path | None, Option(metavar="FILE", help="Each Prey's Component.")] = None,
    years: Years = None,
    species: Species = None,
    max_length: Annotated[float | None, Option(help="Longer predators are left out as errors.")] = None,
    output: Output = None,
    model: Into = None,
    component: Component = None,
    save: Save = None,
    overwrite: Overwrite = False,
) -> None:
    """Estimate a diet from stomachs.

    It goes by haul, stratum and size class.
    """
    method = partial(
        can_ecostate.estimate_diet,
        stomachs,
        biomass,
        stratum=stratum,
        sizes=sizes,
        groups=groups,
        years=years,
        species=species,
        max_length=max_length,
    )
    _show_and_save(method, [stomachs, biomass, sizes, groups], output, model, component, save, overwrite)


def ration(
    weights: Annotated[Path, Argument(metavar="WEIGHTS", help="A CSV file or workbook with Age and Weight.")],
    numbers: Annotated[Path | None, Option(metavar="FILE", help="The population's Number at Age.")] = None,
    mortality: Mortality = None,
    age: Annotated[float | None, Option(help="Give the ration at this one age.")] = None,
    curve: Curve = "d=0.8",
    assimilation: Annotated[float, Option(help="The share of the food that can be used.")] = 0.6,
    years: Years = None,
    species: Species = None,
    output: Output = None,
    model: Into = None,
    component: Component = None,
    save: Save = None,
    overwrite: Overwrite = False,
) -> None:
    """Estimate QB from weights at age, by six growth curves."""
    method = partial(
        can_ecostate.estimate_ration,
        weights,
        numbers=numbers,
        mortality=mortality,
        age=age,
        curve=curve,
        assimilation=assimilation,
        years=years,
        species=species,
    )
    _show_and_save(method, [weights, numbers], output, model, component, save, overwrite)


def production(
    numbers: Annotated[
        Path | None,
        Argument(metavar="[NUMBERS]", help="A table with Age and Number, and perhaps Year, Z and Weight."),
    ] = None,
    weights: Annotated[
        Path | None, Option(metavar="FILE", help="Weights at Age, for a growth curve.")
    ] = None,
    mortality: Mortality = None,
    curve: Curve = "d=0.8",
    years: Years = None,
    species: Species = None,
    output: Output = None,
    model: Into = None,
    component: Component = None,
    save: Save = None,
    overwrite: Overwrite = False,
) -> None:
    """Estimate PB from numbers at age or total mortality."""
    method = partial(
        can_ecostate.estimate_production,
        numbers,
        weights=weights,
        mortality=mortality,
        curve=curve,
        years=years,
        species=species,
    )
    _show_and_save(method, [numbers, weights], output, model, component, save, overwrite)


def minimum_biomass(
    model: Balanced,
    component: Annotated[str, Option(metavar="NAME", help="The prey.")],
    ee: Annotated[float, Option(help="The share of its production that the model accounts for.")] = 0.8,
    series: Annotated[
        str | None, Option(metavar="NAME", help="Its index, to be given a catchability.")
    ] = None,
    years: Annotated[
        list[int] | None,
        Option("--year", metavar="YEAR", help="A year that the model describes. Repeatable."),
    ] = None,
    output: Output = None,
    save: Save = None,
    overwrite: Overwrite = False,
) -> None:
    """Estimate a prey's biomass from what is eaten of it.

    With --series, it estimates the catchability of the prey's index too.
    """
    method = partial(
        can_ecostate.estimate_biomass, open_model(model), component, ee=ee, series=series, years=years
    )
    _show_and_save(method, [], output, model, component, save, overwrite, preview=False)


def residual_mortality(
    model: Balanced,
    component: Annotated[str | None, Option(metavar="NAME", help="All if not given.")] = None,
    output: Output = None,
) -> None:
    """Show the mortality that the web leaves unexplained.

    That is what predators and catches do not account for.
    """
    _show_and_save(
        partial(can_ecostate.estimate_residual_mortality, open_model(model), component), [model], output
    )


def _show_and_save(
    method: "Callable[[], Estimate]",
    inputs: list[Path | None],
    output: Path | None,
    model: Path | None = None,
    component: str | None = None,
    save: Path | None = None,
    overwrite: bool = False,
    preview: bool = True,
) -> None:
    """Print an estimate and what it changes in the model. No file is written unless both are sound."""
    from can_ecostate.model.io.csv_files import write_csv
    from can_ecostate.model.io.model_files import require_new

    if (model or component or save) and not (model and component):
        raise bad_input("--model", "to enter the values in a model, give both --model and --component.")
    if output:
        for source in [path for path in (*inputs, model) if path] or [Path()]:
            require_output(output, source, ".csv")
    if save and model:
        require_new(save, None if overwrite else "Choose another name, or ask to overwrite it (--overwrite).")
        if save.resolve() in {path.resolve() for path in inputs if path} - {model.resolve()}:
            raise bad_input(save, "this would overwrite the field data. Choose another name.")
    opened = open_model(model) if model and (save or preview) else None
    estimate = method()
    print(estimate, flush=True)
    if opened and component:
        changed = estimate.write_into(opened, component)
        for table, row, column, old, new in estimate.changes(opened, component).itertuples(index=False):
            change = new if column == "(row)" else f"{column} {_shown(old)} -> {_shown(new)}"
            print(f"  {table}, {row}: {change}")
        if save:
            save_changed(changed, save, overwrite, source=model)
        print(f"Wrote {save}." if save else "The model is unchanged. To keep these changes, add --save OUT.")
    if output:
        write_csv(output, estimate.table)
        print(f"Wrote {output}.")


def _shown(cell: object) -> str:
    if cell is None:
        return "blank"
    return f"{cell:.6g}" if isinstance(cell, float) else str(cell)
