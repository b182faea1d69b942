"""Every case: what it is, whose it is, and which files it is made from."""

from dataclasses import dataclass
from textwrap import fill

from can_ecostate.errors import bad_input

PUBLIC = "https://raw.githubusercontent.com"


@dataclass(frozen=True)
class Original:
    """A file as its authors published it, at one commit of a GitHub repository."""

    repository: str
    commit: str
    path: str
    sha256: str

    @property
    def name(self) -> str:
        """The file's name, without its folders."""
        return self.path.rpartition("/")[2]

    @property
    def place(self) -> str:
        """Where it is under the public address, a mirror or the cache."""
        return f"{self.repository}/{self.commit}/{self.path}"

    @property
    def address(self) -> str:
        """The public URL of the file."""
        return f"{PUBLIC}/{self.place}"


@dataclass(frozen=True)
class Case:
    """The description of an example model or survey, which prints as its credit.

    Attributes
    ----------
    name : str
        What ``get_case`` calls it.
    title : str
        What it is, in a line.
    command : str
        A command that can be run on its tables.
    credit : str
        Whose work it is.
    licence : str
        The terms on which its tables may be used.
    cautions : tuple of str
        What to know before drawing conclusions from it.
    originals : tuple of Original
        The published files that it is converted from; none if it is shipped.
    """

    name: str
    title: str
    command: str
    credit: str
    licence: str
    cautions: tuple[str, ...]
    originals: tuple[Original, ...] = ()

    @property
    def shipped(self) -> bool:
        """Whether it comes with the program, and so needs no download."""
        return not self.originals

    @property
    def is_survey(self) -> bool:
        """Whether it is a trawl survey, for ``read_survey``, and not a food web."""
        return self.command == "spatial"

    def as_dict(self) -> dict[str, object]:
        """Return the description as plain values, for JSON."""
        return {
            "name": self.name,
            "title": self.title,
            "shipped": self.shipped,
            "command": self.command,
            "credit": self.credit,
            "licence": self.licence,
            "cautions": list(self.cautions),
            "files": [{"address": file.address, "sha256": file.sha256} for file in self.originals],
        }

    def __str__(self) -> str:
        paragraphs = [
            f"{self.name}: {self.title}",
            f"Credit: {self.credit}",
            f"Licence: {self.licence}",
            *(f"Caution: {caution}" for caution in self.cautions),
        ]
        lines = [fill(text, 100, subsequent_indent="  ", break_on_hyphens=False) for text in paragraphs]
        lines += [f"Converted from: {file.address}\n  SHA-256 {file.sha256}" for file in self.originals]
        return "\n".join(lines)


def list_cases() -> tuple[Case, ...]:
    """List the example models and surveys that ``get_case`` can write.

    Returns
    -------
    tuple of Case
        Those that come with the program, then the published ones, which are downloaded. Each has a
        ``name``, ``title``, ``credit``, ``licence`` and ``cautions``, and says whether it is ``shipped``.

    Examples
    --------
    >>> from can_ecostate import list_cases
    >>> [case.name for case in list_cases() if case.shipped]
    ['norwegian_sea', 'six_taxa', 'warming_bay', 'two_stanzas', 'fjord', 'lagoon', 'simulated_shelf']
    """
    return (*_SHIPPED, *_PUBLISHED)


def find_case(name: str) -> Case:
    """The case of this name. Raises ``InputError``."""
    cases = {case.name: case for case in list_cases()}
    if name not in cases:
        from can_ecostate.support.messages import suggestion

        raise bad_input(
            f"case '{name}'",
            f"there is no such case.{suggestion(name, list(cases))} The cases are {', '.join(cases)}.",
        )
    return cases[name]


_OURS = "MIT, as for can-ecostate itself."
_NOT_REAL = "No series here was observed. Draw no ecological conclusion from this case."
_SHIPPED = (
    Case(
        "norwegian_sea",
        "15 components with invented fluxes, constraints and series",
        "sample",
        "The components and their parameters are Table 1 of Planque et al. (2022). The rest is invented.",
        _OURS,
        ("This is not the paper's model.", _NOT_REAL),
    ),
    Case(
        "six_taxa",
        "An imaginary food web, with simulated series",
        "compare",
        "The components, rates and diets are Table S4 of Thorson et al. (2025). The series are simulated.",
        _OURS,
        (_NOT_REAL,),
    ),
    Case(
        "warming_bay",
        "An invented food web with a simulated climate, which acts on it",
        "fit",
        "Invented for can-ecostate.",
        _OURS,
        (_NOT_REAL,),
    ),
    Case(
        "two_stanzas",
        "An invented fish with age structure, and simulated data",
        "fit",
        "Invented for can-ecostate.",
        _OURS,
        (_NOT_REAL,),
    ),
    Case(
        "fjord",
        "An invented Ecopath model, with simulated data",
        "balance",
        "Invented for can-ecostate.",
        _OURS,
        (_NOT_REAL,),
    ),
    Case(
        "lagoon",
        "An invented lagoon, as a file of EwE with its time series",
        "convert",
        "Invented for can-ecostate.",
        _OURS,
        (
            _NOT_REAL,
            "The file has only the tables that can-ecostate reads, so it is not meant for EwE itself.",
        ),
    ),
    Case(
        "simulated_shelf",
        "A simulated trawl survey of an invented shelf",
        "spatial",
        "Simulated for can-ecostate.",
        _OURS,
        (_NOT_REAL,),
    ),
)

_RCAN = ("inrae/RCaNmodel", "659a0d111b3f89ce04b46dd9bb2f14cd6e459ba1")
_ECOSTATE = ("James-Thorson-NOAA/ecostate", "77c4c3a889e1366dfc54be2bc1dc8c2f2d45c070")
_VAST = ("James-Thorson-NOAA/VAST", "a8dca4cd6d6fd2ae37d00fa12c60f2e962c8673e")
_RPATH = ("NOAA-EDAB/Rpath", "189d789db68ae1ac69c31ca44589416fb6a258c2")

_CENTER = "NOAA's Alaska Fisheries Science Center"
_GPL = "GPL-3, that of the R package {}. The MIT licence of can-ecostate does not cover these tables."
_OLD_SCHEME = "The integrator is abm-ecostate, which reproduces the published fit. The default, rk4, differs."
_RPATH_CREDIT = (
    "Whitehouse and Aydin (2020), who built on the models of Aydin et al. (2007). The files come with the "
    "R package Rpath."
)
_RPATH_LICENCE = "A work of the United States government."
_NO_CALENDAR = "The files hold a balance and no series, so the years are numbered from 0 to 50."


def _ecosense(region: str, **checksums: str) -> tuple[Original, ...]:
    return tuple(
        Original(*_RPATH, f"inst/extdata/Ecosense_{region}_{part}.csv", sha256)
        for part, sha256 in checksums.items()
    )


_PUBLISHED = (
    Case(
        "barents_sea",
        "RCaN's model of the Barents Sea, 1988-2019",
        "sample",
        "Hilaire Drouineau, Benjamin Planque and Christian Mullon, in their R package RCaNmodel.",
        "MIT, that of RCaNmodel.",
        ("The series were altered by the model's authors for publication. Do not use them as observations.",),
        (
            Original(
                *_RCAN,
                "RCaNmodel/inst/extdata/BarentsSeaDummy.xlsx",
                "072d51620dd7c26d0b8af3f0b0f3819f2fcc61a030982fb1436ceaa175f3eac3",
            ),
        ),
    ),
    Case(
        "eastern_bering_sea",
        "EcoState's 11 taxa in the eastern Bering Sea, 1982-2021",
        "fit",
        f"The full model of Thorson et al. (2025). The data are from {_CENTER}, with contributions by "
        "McHuron (fur seals), Kimmel, Ressler, Nielsen and Whitehouse.",
        _GPL.format("ecostate"),
        (
            "The fur seal series, NFSIndex, is for this model only. Do not reuse it as an abundance index.",
            _OLD_SCHEME,
        ),
        (
            Original(
                *_ECOSTATE,
                "data/eastern_bering_sea.rda",
                "ad671c6b4403d7b6b1efd07a986de9574ca975ea97d893f3aa2d784a4da56eed",
            ),
        ),
    ),
    Case(
        "gulf_of_alaska",
        "EcoState's Gulf of Alaska, with ages of pollock and sablefish",
        "fit",
        "The model of Thorson, Aydin, Cheng, Dias, Kimmel and Kristensen, 'Bottom-up interactions in "
        "age-structured stock assessment and state-space mass-balance modelling'. The data are from "
        f"{_CENTER}, with contributions by Monnahan, Goethel, Kimmel, Hopcroft and Dias.",
        _GPL.format("ecostate"),
        (
            "The data end in 2023. The years from then to 2040 are a projection.",
            "The prior on the two estimated vulnerabilities has an SD of 0.5, where the paper's text has 1. "
            "ecostate's objective is higher by 3.387, as it also counts priors on fixed values.",
            _OLD_SCHEME,
        ),
        (
            Original(
                *_ECOSTATE,
                "data/gulf_of_alaska.rda",
                "100b985648936f6b24b796d1c62890157be429fbe77cbb6520be71c20710ba07",
            ),
        ),
    ),
    Case(
        "gulf_of_alaska_spatial",
        "Trawl hauls of four species in the Gulf of Alaska, 1984-2015",
        "spatial",
        f"The bottom trawl survey of {_CENTER}, as James Thorson compiled it for the R package VAST. "
        "The model is that of Thorson, Adams and Holsman (2019).",
        _GPL.format("VAST"),
        (
            "Each catch is given as kg on 0.01 km2. VAST's file says 1 km2, but only a hectare gives a "
            "plausible biomass. That is an inference, which the survey's owners have not confirmed.",
            "The file's survey of 2017 is left out. East and North are kilometres in UTM zone 5.",
        ),
        (
            Original(
                *_VAST,
                "data/goa_mice_example.rda",
                "a005e008fbb50e32669638a44ed4fdfd8a3ae5a03f7e8e58c47e4c17e592c761",
            ),
            Original(
                *_VAST,
                "data/gulf_of_alaska_grid.rda",
                "cdbc30787987d9c968c06eef0a1d811ede2ee1f475f3d6242a1154123f8d0c55",
            ),
        ),
    ),
    Case(
        "rpath_eastern_bering_sea",
        "Rpath's 53 groups in the eastern Bering Sea, with a pedigree",
        "balance",
        _RPATH_CREDIT,
        _RPATH_LICENCE,
        (_NO_CALENDAR,),
        _ecosense(
            "EBS",
            base="13cc77a69e8bb9f57c4f7020e885056b7fe3258f40f2dc12c8326c4d30a125a5",
            diet="7975b9fc789e0f2ccbd66491248624a6657023cf4883772d76721733290aa75d",
            pedigree="2a5a4a9bbb56f4862abcf63731b4347f2d824fd5337a6b924952f67c45424dcc",
        ),
    ),
    Case(
        "rpath_gulf_of_alaska",
        "Rpath's 49 groups in the Gulf of Alaska, with a pedigree",
        "balance",
        _RPATH_CREDIT,
        _RPATH_LICENCE,
        (_NO_CALENDAR, "The balance has biomass accumulation (BioAcc), so a run does not stay at it."),
        _ecosense(
            "GOA",
            base="4dd4e2baa6eeeabe0cc8b327ba46b58c82e6979384decb9014080f2bc806eea2",
            diet="498627ab600032040c972e14a5dfe62ad646ae5c55c5f42e49a7161e78504261",
            pedigree="6292dbea6050630e317606cbffe59691b26e92df77f781ab4a2f4ba0e7bb0a15",
        ),
    ),
)
