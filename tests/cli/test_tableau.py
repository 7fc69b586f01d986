"""The transportation tableau, as it is typed in a spreadsheet."""

import json
from pathlib import Path

import pytest

from iio_ot._files.spreadsheet import protect, unprotect

TABLEAU = ",D1,D2,D3,Supply\nS1,4,6,9,20\nS2,5,3,8,30\nDemand,10,25,15,\n"


def typed(text, encoding="utf-8"):
    Path("t.csv").write_bytes(text.encode(encoding))
    return "t.csv"


@pytest.mark.parametrize(
    "text",
    [
        TABLEAU,
        TABLEAU.replace(",", ";").replace("\n", "\r\n").replace(";4;", ";4,0;"),
        TABLEAU.replace(",", "\t"),
        TABLEAU.replace(",", "  "),
        "From/To" + TABLEAU.replace("15,", "15,50"),
        "Shipping plan 2026,,,,\n\n" + TABLEAU + "\nCosts are in euros,,,,\nOptimum,245\n",
        "".join(f",{line}\n" for line in TABLEAU.splitlines()),
        TABLEAU.replace("D1,D2,D3", "1,2,3").replace("S1", "1").replace("S2", "2"),
        TABLEAU.replace("Supply", "").replace("Demand", "Wanted"),
        TABLEAU.replace("Supply", "Supply,Remarks").replace(",20", ",20,checked"),
        ",Supply,D1,D2,D3\nDemand,,10,25,15\nS1,20,4,6,9\nS2,30,5,3,8\n",
        ",S1,S2,Demand\nD1,4,5,10\nD2,6,3,25\nD3,9,8,15\nSupply,20,30\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_every_way_to_type_it(output_of, text, encoding):
    assert output_of("solve", typed(text, encoding)) == "245\n"


@pytest.mark.parametrize("mark", ["-", "\u2014", "inf"])
def test_a_route_can_be_forbidden(output_of, mark):
    assert output_of("solve", typed(TABLEAU.replace("S1,4", f"S1,{mark}"))) == "275\n"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("4,6", "4,", "line 2: the cost from 'S1' to 'D2' is empty"),
        ("4,6,9", ",,", "the cost from 'S1' to 'D1' is empty"),
        ("5,3", "5,three", "line 3: the cost from 'S2' to 'D2' is 'three'"),
        (",30", ",", "the supply of 'S2' is empty"),
        ("25,15", "25,-15", "the demand of 'D3'"),
        (",30", ",40", "60 and the demands to 50; pass --mass partial"),
        ("Demand,10,25,15,\n", "", "a last row named Demand"),
    ],
)
def test_a_fault_names_its_cell(error_of, old, new, message):
    assert message in error_of("solve", typed(TABLEAU.replace(old, new)))


def test_the_plan_keeps_the_names_as_text(output_of):
    file = typed(TABLEAU.replace("S1", "=1+1").replace("D2", "Mar-1").replace("S2", "Köln"))
    plan = ",D1,'Mar-1,D3\n'=1+1,10,0,10\nKöln,0,25,5\n"
    assert output_of("solve", file, "--plan", "-") == "245\n" + plan
    facts = json.loads(output_of("solve", file, "--plan", "plan.csv", "--json"))
    assert Path("plan.csv").read_text("utf-8-sig") == plan
    assert facts["plan"][0] == {"from": "=1+1", "to": "D1", "amount": 10}


@pytest.mark.parametrize(
    "name", ["a;=1+1", "a\t@b", "a;'=b", "SEPT2", "Mar-1", "1 May", "$5", "3 PM"]
)
def test_names_stay_text(name):
    assert protect(name).startswith("'")
    assert not any(part[0] in "=@" for part in protect(name).replace("\t", ";").split(";"))
    assert unprotect(protect(name)) == name


def test_a_header_over_coordinates_gets_advice(cli, output_of):
    for name, masses in (("a.csv", "5000"), ("b.csv", "0005")):
        places = "3000,7000", "3000,8000", "4000,7000", "4000,8000"
        Path(name).write_text(
            "\n".join(["x,y,h", *map(",".join, zip(places, masses, strict=True))])
        )
    assert "--positions" in cli("distance", "a.csv", "b.csv").err
    assert output_of("distance", "a.csv", "b.csv", "--positions").startswith("1414.2")
