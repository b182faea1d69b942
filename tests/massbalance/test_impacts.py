"""Mixed trophic impacts, in webs that are solved by hand."""

import numpy as np
import pandas as pd

from can_ecostate import import_rpath, trophic_impacts, write_model
from rpath_models import frame

MODEL = """Group,Type,Biomass,PB,QB,EE,ProdCons,BioAcc,Unassim,DetInput,Mud,Nets,Nets.disc
Fish,0,1,2,10,,,0,0.2,,1,0.5,0
Algae,1,20,10,,,,0,0,,1,0,0
Mud,2,50,,,,,0,0,0,0,0,0
Nets,3,,,,,,,,,1,,
"""


def web(algae, mud, imported=0, model=MODEL):
    return import_rpath(frame(model), frame(f"Group,Fish\nAlgae,{algae}\nMud,{mud}\nImport,{imported}"))


def test_a_chain():
    """Each link is +1 upwards and -1 downwards, so I - Q has the determinant 3."""
    chain = ["Algae", "Fish", "Nets"]
    expected = np.array([[2, 1, 1], [-1, 1, 1], [1, -1, 2]]) / 3 - np.eye(3)
    np.testing.assert_allclose(trophic_impacts(web(1, 0)).loc[chain, chain], expected, atol=1e-14)


def test_detritus_and_imported_food():
    """The fish's loops through algae, mud and nets sum to -(0.5 + 0.25 + 1), so its own cell is 1 / 2.75."""
    impacts = trophic_impacts(web(0.5, 0.25, 0.25))
    assert list(impacts.columns) == ["Fish", "Algae", "Mud", "Nets"]
    np.testing.assert_allclose(impacts["Fish"], np.array([1 - 2.75, 0.5, 0.25, -1]) / 2.75)
    np.testing.assert_allclose(impacts.loc["Mud"], np.array([0.25, -0.25, 0, 0.25]) / 2.75)


def test_discards_harm_a_group_and_do_not_feed_the_fleet():
    """The nets kill as much of the algae as the fish eat, and land none."""
    impacts = trophic_impacts(web(1, 0, model=MODEL.replace("0,0,,1,0,0", "0,0,,1,0,10")))
    direct = np.array([[0, -0.5, 1], [1, 0, 0], [-1, -0.5, 0]])
    names = ["Fish", "Algae", "Nets"]
    mixed = impacts.loc[names, names].to_numpy()
    np.testing.assert_allclose(mixed, direct + direct @ mixed, atol=1e-14)


def test_the_command_writes_and_names_them(run, tmp_path):
    write_model(web(0.5, 0.25, 0.25), tmp_path / "web")
    status, output, _ = run("balance", tmp_path / "web", "-o", tmp_path / "out.csv")
    written = pd.read_csv(tmp_path / "out_impacts.csv", index_col="Impacting")
    assert status == 0 and "-0.36  Nets on Fish" in output
    np.testing.assert_allclose(written.loc["Algae", "Fish"], 0.5 / 2.75)
