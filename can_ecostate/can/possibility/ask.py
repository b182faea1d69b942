"""Ask a model what is possible and what is necessary."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, overload

import numpy as np
from threadpoolctl import threadpool_limits

from can_ecostate.can.derivation.on_demand import build_or_derive_quietly, derivation_notes
from can_ecostate.can.feasibility import doubts_about, quiet_interior
from can_ecostate.can.possibility.answering import Question, Witness, answer_to, read_question
from can_ecostate.can.possibility.knowledge import Knowledge
from can_ecostate.can.sampling import posterior_from
from can_ecostate.errors import InputError, Problem, bad_input, raise_all, warn_all
from can_ecostate.jobs.executors import Progress, silent
from can_ecostate.model.cells import is_missing
from can_ecostate.model.model import Model, required, table_of
from can_ecostate.results.answers import Answer, Answers, to_json
from can_ecostate.results.groups import Group, Variable
from can_ecostate.results.witnesses import Witnesses

_last_prepared: list[tuple[Model, Knowledge, tuple[str, ...]]] = []


class Asked(NamedTuple):
    """The text of a question, and ``where`` it was typed."""

    formula: str
    where: str
    id: str = ""
    comment: str = ""


@overload
def ask(model: Model, formula: str, *, level: float = ..., progress: Progress | None = ...) -> Answer: ...
@overload
def ask(
    model: Model, formula: None = ..., *, level: float = ..., progress: Progress | None = ...
) -> list[Answer]: ...


def ask(
    model: Model, formula: str | None = None, *, level: float = 0.95, progress: Progress | None = None
) -> Answer | list[Answer]:
    """Find the range of a quantity, or whether a claim is necessary, possible or impossible.

    The answer covers every trajectory that the constraints allow, and needs no sampling. It names the
    constraints that force it, and has trajectories that show it.

    Parameters
    ----------
    model : Model
        The food web. If it has only a mass balance, its constraints are derived first, as by ``derive``.
    formula : str, optional
        In the language of the constraints: a quantity, such as ``"Cod[2000] / Cod[1990]"``, or a claim, such
        as ``"Cod_Seal > Cod_Fishery"``. A claim with a value in each year is about all of them. Each side
        may be linear, a ratio, or a product of powers of those. By default, each row of the model's table
        ``questions``.
    level : float, default 0.95
        How much doubt the soft constraints allow, as for a confidence interval. Hard ones allow none.
    progress : callable, optional
        Called now and then with a description of the work and the share of it that is done.

    Returns
    -------
    Answer or list of Answer
        A list if no formula is given. Its answers then share one set of witnesses.

    Raises
    ------
    NoAnswer
        If the model is infeasible. One that is unbounded gets an answer, with an infinite end if need be.
    InputError
        If a question is of another form, or has no value; or if the model is at fault.

    Warns
    -----
    ModelWarning
        If soft constraints cannot nearly hold together, a search did not settle, or the constraints were
        derived.

    Notes
    -----
    The soft constraints give each trajectory a cost J. A range covers those whose J is within half the
    chi-squared quantile of the least. A claim's possibility is the chi-squared tail of twice the rise in J
    that meeting it takes, and its necessity is 1 minus the possibility of its opposite.

    References
    ----------
    Llaneras, Sala and Pico (2009). A possibilistic framework for constraint-based metabolic flux analysis.
    BMC Systems Biology 3:79.

    Examples
    --------
    >>> from can_ecostate import ask, get_case, read_model
    >>> _ = get_case("norwegian_sea", "web")
    >>> model = read_model("web")
    >>> answer = ask(model, "Herring[2010] / Herring[1990]")
    >>> 0 < answer.lower < answer.upper and answer.exact
    True
    >>> ask(model, "Herring[2010] > 100 * Herring[1990]").verdict
    'impossible'
    """
    answers = asked_of(model, formula, level, progress or silent)
    return Answers(answers) if formula is None else answers[0]


def asked_of(
    model: Model, formula: str | None, level: float, progress: Progress, *, witnessed: bool = True
) -> list[Answer]:
    """Do as ``ask``. Answers that are not ``witnessed`` spare the loading of xarray."""
    if not 0 < level < 1:
        raise bad_input("level", f"it is {level:g}. Give a number between 0 and 1, such as 0.95.")
    if formula is not None and not isinstance(formula, str):
        raise TypeError(f"Expected a formula as text, but found {type(formula).__name__}.")
    questions = stored_questions(required(model)) if formula is None else [Asked(formula, "the question")]
    if not questions:
        raise bad_input(
            model.name,
            "it has no questions. Give a formula, or add a table 'questions' with Id and Question.",
        )
    answers = answers_of(model, questions, level, progress, witnessed=witnessed)
    warn_all(dict.fromkeys(warning for answer in answers for warning in answer.warnings))
    return answers


def stored_questions(model: Model) -> list[Asked]:
    """The rows of the table of questions. One with no Question holds only a comment."""
    table = table_of(model, "questions")
    rows = enumerate(zip(*map(table.texts, ("Id", "Question", "Comment")), strict=True))
    return [
        Asked(formula, table.where(row, "Question"), name, "" if is_missing(comment) else comment)
        for row, (name, formula, comment) in rows
        if not is_missing(formula)
    ]


def answers_of(
    model: Model, asked: Sequence[Asked], level: float, progress: Progress, *, witnessed: bool = True
) -> list[Answer]:
    """``ask``, without issuing its warnings."""
    answers, witnesses = [], []
    with threadpool_limits(1, "blas"):
        knowledge, doubts = _prepared(model)
        questions = _read_all(knowledge, asked)
        for row, question in zip(asked, questions, strict=True):
            # With hard rows alone, an answer comes too soon to need any progress.
            answer, shown = answer_to(knowledge, question, level, progress if knowledge.is_soft else silent)
            answers.append(
                replace(answer, id=row.id, comment=row.comment, warnings=(*answer.warnings, *doubts))
            )
            witnesses += [(len(answers) - 1, witness) for witness in shown]
    if not witnessed:
        return answers
    result = _as_result(knowledge, answers, witnesses)
    return [replace(answer, witnesses=result) for answer in answers]


def _prepared(model: Model) -> tuple[Knowledge, tuple[str, ...]]:
    """With the doubts about it. The last one is kept, since a model is asked many things in a row."""
    for earlier, knowledge, doubts in _last_prepared:
        if earlier is model:
            return knowledge, doubts
    system = build_or_derive_quietly(model)
    interior = quiet_interior(system)
    knowledge = Knowledge(system, interior)
    unresolved = doubts_about(system, sorted(interior.unresolved_variables))
    doubts = (*knowledge.doubts(), *derivation_notes(system, model), *unresolved, *system.warnings)
    _last_prepared[:] = [(model, knowledge, doubts)]
    return knowledge, doubts


def _read_all(knowledge: Knowledge, asked: Sequence[Asked]) -> list[Question]:
    questions, problems = [], list[Problem]()
    for row in asked:
        try:
            questions.append(read_question(knowledge, row.formula, row.where))
        except InputError as error:
            problems += error.problems
    raise_all(problems)
    return questions


def _as_result(
    knowledge: Knowledge, answers: Sequence[Answer], witnesses: Sequence[tuple[int, Witness]]
) -> Witnesses:
    points = np.reshape([witness.point for _, witness in witnesses], (1, len(witnesses), -1))
    diagnostics = Group(
        {
            "answer": Variable(("draw",), np.array([position for position, _ in witnesses])),
            "question": Variable(
                ("draw",), np.array([answers[position].question for position, _ in witnesses], object)
            ),
            "shows": Variable(("draw",), np.array([witness.shows for _, witness in witnesses], object)),
            "cost": Variable(("draw",), np.array([knowledge.costs.at(point) for point in points[0]])),
        },
        coords={"draw": np.arange(len(witnesses))},
        attrs={"answers": to_json(answers), "least_cost": knowledge.least_cost},
    )
    model = knowledge.system.web.model
    warnings = tuple(dict.fromkeys(warning for answer in answers for warning in answer.warnings))
    options = {"level": answers[0].level, "seed": 0}
    return Witnesses(
        model,
        posterior_from(points, model, 0.0).dataset(),
        diagnostics.dataset(),
        options,
        warnings,
        engine="witness",
    )
