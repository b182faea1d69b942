"""The command that asks a model what is possible."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import can_ecostate
from can_ecostate.cli.arguments import AsJson, ModelPath
from can_ecostate.cli.console import progress_display, tell
from can_ecostate.cli.files import open_model, require_output
from can_ecostate.errors import bad_input

if TYPE_CHECKING:
    from can_ecostate import Answer


def ask(
    model: ModelPath,
    formula: Annotated[
        str | None,
        Argument(help="A quantity or a claim, in double quotes. By default, the model's questions."),
    ] = None,
    level: Annotated[float, Option(help="How much doubt the soft constraints allow.")] = 0.95,
    as_json: AsJson = False,
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FILE", help="A .nc for the witnesses, or a .csv for the answers."),
    ] = None,
) -> None:
    """Ask what is possible, and what is necessary.

    A quantity, such as "Cod[2000] / Cod[1990]", gets its range. A claim, such as "Cod[2000] < Cod[1990]", is
    necessary, possible or impossible. Each answer names the constraints that force it.

    With -o, yearly ranges are also drawn, in a file whose name ends in _ranges.png.
    """
    if output and output.suffix.lower() not in (".nc", ".csv"):
        raise bad_input(output, "give a name that ends in .nc, for the witnesses, or in .csv, for a table.")
    opened = open_model(model)
    if output:
        require_output(output, model, output.suffix.lower())
    from can_ecostate.can.possibility.ask import asked_of

    with progress_display() as progress:
        try:
            answers = asked_of(opened, formula, level, progress, witnessed=output is not None)
        except can_ecostate.NoAnswer as refusal:
            if as_json:
                print(json.dumps({"check": refusal.check.as_dict()}, indent=2))
            raise
    if as_json:
        records = [answer.as_dict() for answer in answers]
        print(json.dumps({"answers": records} if formula is None else records[0], indent=2))
    else:
        print("\n\n".join(map(str, answers)))
    if output:
        tell(f"Wrote {' and '.join(map(str, _written(answers, output)))}.")


def _written(answers: "list[Answer]", output: Path) -> list[Path]:
    from can_ecostate.model.io.csv_files import write_csv
    from can_ecostate.results.answers import answer_tables, has_yearly_ranges

    witnesses = answers[0].witnesses
    if witnesses and output.suffix.lower() == ".nc":
        witnesses.save(output)
    else:
        write_csv(output, answer_tables(answers)["answers"])
    if not any(map(has_yearly_ranges, answers)):
        return [output]
    from can_ecostate.plots import ranges
    from can_ecostate.reports.page import save_figure

    figure = output.with_name(f"{output.stem}_ranges.png")
    save_figure(ranges(answers), figure)
    return [output, figure]
