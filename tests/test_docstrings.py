"""The public functions and classes describe their arguments and results, and their examples run."""

import doctest
import inspect
import re
from importlib import import_module

import pytest

PACKAGES = ("can_ecostate", "can_ecostate.analysis", "can_ecostate.plots", "can_sampler", "can_constraints")
PUBLIC = {
    f"{package}.{name}": getattr(import_module(package), name)
    for package in PACKAGES
    for name in import_module(package).__all__
    if name != "__version__"
}
STARTING_POINTS = """
    analyse balance bounds calibrate check compare cut_years derive ensemble export_rpath fit fit_spatial
    forecast get_case import_rpath list_cases make_model plots.envelopes read_model read_result sample
    sensitivity simplify simulate write_model write_report
""".split()  # noqa: SIM905


def functions_and_methods():
    """The public functions, and the methods that the public classes have from this project, each once."""
    names = {}
    for name, item in PUBLIC.items():
        if not inspect.isclass(item):
            names[item] = name
            continue
        for method_name, method in inspect.getmembers(item, inspect.isroutine):
            function = getattr(method, "__func__", method)
            is_ours = inspect.isfunction(function) and function.__module__.startswith(PACKAGES)
            if is_ours and not method_name.startswith("_"):
                names.setdefault(function, f"{name}.{method_name}")
    return {name: function for function, name in names.items()}


FUNCTIONS = functions_and_methods()
CLASSES = {name: item for name, item in PUBLIC.items() if inspect.isclass(item)}
WITH_EXAMPLES = {name: item for name, item in (FUNCTIONS | CLASSES).items() if ">>>" in (item.__doc__ or "")}


def section(item, heading):
    """The text under one heading of a NumPy-style docstring; empty if there is no such heading."""
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(item) or "", flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True)).get(heading, "")


def described(item, heading):
    """The names that a section lists with an indented description below them."""
    entries = re.findall(r"^(\S.*?)(?: : .*)?\n +\S", section(item, heading), flags=re.MULTILINE)
    return {name.strip(" *") for entry in entries for name in entry.split(",")}


def arguments(item):
    return {name for name in inspect.signature(item).parameters if name not in ("self", "cls")}


def test_an_argument_needs_a_description_in_the_right_section():
    def function():
        """Do something.

        Parameters
        ----------
        low, high : float
            Described together.
        bare : int
        **options
            Described without a type.

        Returns
        -------
        elsewhere : int
            Not an argument.
        """

    assert described(function, "Parameters") == {"low", "high", "options"}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_describes_its_arguments_and_what_comes_back(name):
    function = FUNCTIONS[name]
    assert inspect.getdoc(function)
    assert described(function, "Parameters") == arguments(function)
    if inspect.signature(function).return_annotation not in (None, "None"):
        assert (section(function, "Returns") + section(function, "Yields")).strip()


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_describes_what_it_holds(name):
    cls = CLASSES[name]
    assert cls.__doc__
    if issubclass(cls, Exception) and not inspect.isfunction(cls.__init__):
        return  # It takes a message, as any exception does.
    fields = {field for field in arguments(cls) if not field.startswith("_")}
    documented = set()
    for ancestor in cls.__mro__:
        documented |= described(ancestor, "Parameters") | described(ancestor, "Attributes")
    assert fields - documented == set()


def test_the_functions_that_users_start_from_have_examples():
    assert [name for name in STARTING_POINTS if f"can_ecostate.{name}" not in WITH_EXAMPLES] == []


@pytest.mark.filterwarnings("ignore::can_ecostate.ModelWarning")
@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_example(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(WITH_EXAMPLES[name]), {}, name, None, 0)
    report = []
    outcome = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS, verbose=False).run(
        example, out=report.append
    )
    assert outcome.attempted and not outcome.failed, "".join(report)
