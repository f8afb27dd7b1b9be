"""Whatever in a file changes the problem is honoured, or refused by name."""

import itertools
import math

import numpy as np
import pytest

import cerun
from tests.helpers import all_bit_vectors, prepared, refusal, rng, solved

PAIRS = "10 5\n13 6\n7 3\n8 4\n"
PISINGER, KPLIB = f"4 10\n{PAIRS}", f"\n4\n10\n\n{PAIRS}"
JOOKEN = "4\n0 10 5\n1 13 6\n2 7 3\n3 8 4\n10\n"
GENERATED = "knapPI_1\nn 4\nc 10\nz 99\ntime 0.00\n1,10,5,0\n2,13,6,1\n3,7,3,0\n4,8,4,1\n-----\n"


@pytest.mark.parametrize("text", [PISINGER, PISINGER + "1 1 1 1\n", KPLIB, JOOKEN, GENERATED])
def test_knapsacks_with_a_line_an_item(write, text):
    assert solved("knapsack", write("k", text)).best_value == 21


def test_one_of_pisingers_bundle(write):
    write("k.csv", GENERATED + GENERATED.replace("PI_1", "PI_2").replace("c 10", "c 11"))
    assert solved("knapsack", "k.csv#knapPI_2").best_value == 23


@pytest.mark.parametrize(
    ("text", "named"),
    [(PISINGER[:-4], "Pisinger"), (KPLIB + "1 1", "kplib"), (JOOKEN[:-3], "Jooken")],
)
def test_a_wrong_count_names_the_layout(write, text, named):
    assert f"4 items in {named}" in refusal("knapsack", f"problem.instance={write('k', text)}")


@pytest.mark.parametrize(
    "head",
    [
        "name,profit,weight\n,EUR,kg",
        "name,profit,weight\n,-,-",
        "Item,Values,\nname,profit,weight",
        "Name,Profit [€],Weight (kg)",
    ],
)
def test_units(write, head):
    path = write("i.csv", f"{head}\na,10,5\nb,13,6\nc,7,3\nd,8,4")
    assert solved("knapsack", path, capacities={"weight": 10}).best_value == 21


@pytest.mark.parametrize("first", ["z,n/a,n/a", "z,many,few", ",5 EUR,3 kg"])
def test_a_faulty_first_row_is_no_row_of_units(write, first):
    path = write("i.csv", f"name,profit,weight\n{first}\na,10,5\ncapacity,,10")
    assert "line 2" in refusal("knapsack", f"problem.instance={path}")


def test_columns_in_different_units(write):
    write("p.csv", "x,y\nkm,m\n0,0\n1,500")
    assert "'y' is in m" in refusal("tsp", "problem.instance=p.csv")


def test_a_rule_on_items_is_not_dropped_in_silence(write):
    path = write("i.csv", "name,profit,weight,required\na,1,5,yes\nb,9,5,no\ncapacity,,5,")
    assert "'required'" in solved("knapsack", path).warnings[0]


def test_slack_is_printed_with_its_names(write, cli):
    write("i.csv", "name,profit,mass,volume\na,1,2,3\ncapacity,,5,10")
    assert "mass 3, volume 7" in cli("solve", "knapsack", "problem.instance=i.csv").out


TRIANGLES = [
    "0,3,5,4\n0,0,4,5\n0,0,0,3\n0,0,0,0",
    ",3,5,4\n,,4,5\n,,,3\n,,,",
    "0,3,5,4\n,0,4,5\n,,0,3\n,,,0",
    "0,,,\n3,0,,\n5,4,0,\n4,5,3,0",
    "0\n3 0\n5 4 0\n4 5 3 0",
    "4\n3\n5 4\n4 5 3",
    "3 5 4\n4 5\n3",
    "0,inf,inf,inf\n3,0,inf,inf\n5,4,0,inf\n4,5,3,0",
    ",1,2,3,4\n1,,3,5,4\n2,,,4,5\n3,,,,3\n4,,,,",
    "city,1,2,3,4\n1,0,,,\n2,3,0,,\n3,5,4,0,\n4,4,5,3,0",
]
NAMED_TRIANGLES = [
    ",A,B,C,D\nA,0,3,5,4\nB,,0,4,5\nC,,,0,3\nD,,,,0",
    "Distances in km\n;A;B;C;D\nA;-;;;\nB;3;-;;\nC;5;4;-;\nD;4,0;5;3;-",
    "city,A,B,C,D\nA,,,,\nB,3,,,\nC,5,4,,\nD,4,5,3,",
    "city,A,B,C,D\nA,,3,5,4\nB,,,4,5\nC,,,,3\nD,,,,",
    ",A,B,C\nB,3,,\nC,5,4,\nD,4,5,3",
    "city,A,B,C\nB,3,,\nC,5,4,\nD,4,5,3",
    ",B,C,D\nA,3,5,4\nB,,4,5\nC,,,3",
    "A,B,C,D\n0,3,5,4\n,0,4,5\n,,0,3\n,,,0",
    "4\nA\nB 3\nC 5 4\nD 4 5 3",
    "A\n3,B\n5,4,C\n4,5,3,D",
    ",d,C,b,A\nA,4,5,3,0\nB,5,4,0,3\nC,3,0,4,5\nD,0,3,5,4",
]


@pytest.mark.parametrize("text", TRIANGLES + NAMED_TRIANGLES)
def test_one_triangle_of_distances(write, text):
    result = solved("tsp", write("d.csv", text))
    assert (result.best_value, result.best_solution, result.warnings) == (14, [1, 2, 3, 4], [])
    assert text in TRIANGLES or result.details["route"] == list("ABCD")


def test_an_inline_triangle():
    rows = [[0, 3, 5, 4], [0, 0, 4, 5], [0, 0, 0, 3], [0, 0, 0, 0]]
    assert cerun.solve("tsp", problem={"distances": rows}).best_value == 14


def test_rows_and_columns_that_cannot_be_matched(write):
    write("d.csv", ",B,A,C,E\nA,1,0,2,3\nB,0,1,4,5\nC,4,2,0,6\nD,5,3,6,0")
    assert "'D' has no column" in refusal("tsp", "problem.instance=d.csv")


RING = "0,1,inf,1\n1,0,1,inf\ninf,1,0,1\n1,inf,1,0"
ROADS = "source,target,distance\nA,B,1\nB,C,1\nC,D,1\nD,A,1"


@pytest.mark.parametrize("text", [RING, ROADS, ROADS + "\nA,C,inf"])
def test_missing_roads(write, text):
    result = solved("tsp", write("d.csv", text))
    assert (result.best_value, result.feasible, result.warnings) == (4, True, [])


@pytest.mark.parametrize(("sign", "length"), [("", 5), ("-", 5), ("0", 2)])
def test_other_signs_for_no_road_draw_a_warning(write, sign, length):
    result = solved("tsp", write("d.csv", "0,1,?,1\n1,0,2,?\n?,2,0,1\n1,?,1,0".replace("?", sign)))
    assert (result.best_value, "write inf" in result.warnings[0]) == (length, True)


def test_roads_that_allow_no_tour(write, cli):
    write("d.csv", ROADS + "\nA,E,1")
    ended = cli("solve", "tsp", "problem.instance=d.csv")
    assert (ended.status, "needs a road" in ended.err) == (3, True)


def tsplib(matrix, kind, extra):
    weights = "\n".join(" ".join(map(str, row)) for row in matrix)
    return (
        f"TYPE: {kind}\nDIMENSION: {len(matrix)}\nEDGE_WEIGHT_TYPE: EXPLICIT\n"
        f"EDGE_WEIGHT_FORMAT: FULL_MATRIX\n{extra}\nEDGE_WEIGHT_SECTION\n{weights}\nEOF"
    )


def edge_list(edges):
    return "".join(f"{a + 1} {b + 1}\n" for a, b in edges) + "-1\n"


def cycles(size, edges, fixed, symmetric):
    for rest in itertools.permutations(range(1, size)):
        legs = list(zip((0, *rest), (*rest, 0), strict=True))
        taken = {*legs, *(leg[::-1] for leg in legs if symmetric)}
        if taken >= set(fixed) and all(
            leg in edges or (symmetric and leg[::-1] in edges) for leg in legs
        ):
            yield legs


def random_graph(seed, size=8):
    draw = rng(seed)
    tour = draw.permutation(size).tolist()
    ring = list(zip(tour, tour[1:] + tour[:1], strict=True))
    others = (pair for pair in itertools.permutations(range(size), 2) if draw.random() < 0.5)
    return {*ring, *others}, [ring[0], ring[1], ring[4]]


@pytest.mark.parametrize("kind", ["TSP", "ATSP"])
@pytest.mark.parametrize("seed", range(4))
def test_tours_with_fixed_edges_and_missing_roads(write, seed, kind):
    edges, fixed = random_graph(seed)
    matrix = rng(seed).integers(1, 100, (8, 8))
    matrix = matrix + matrix.T * (kind == "TSP")
    extra = f"FIXED_EDGES_SECTION\n{edge_list(fixed)}EDGE_DATA_SECTION\n{edge_list(edges)}"
    least = min(sum(matrix[leg] for leg in legs) for legs in cycles(8, edges, fixed, kind == "TSP"))
    assert solved("tsp", write("t", tsplib(matrix, kind, extra))).best_value == least


def test_a_fixed_diagonal(write):
    text = "DIMENSION: 4\nEDGE_WEIGHT_TYPE: EUC_2D\nFIXED_EDGES_SECTION\n1 3\n-1\n"
    path = write("t", text + "NODE_COORD_SECTION\n1 0 0\n2 30 0\n3 30 40\n4 0 40")
    assert solved("tsp", path).best_value == 160


@pytest.mark.parametrize("part", ["CAPACITY: 5", "DEMAND_SECTION\n1 0", "GTSP_SET_SECTION\n1 1 -1"])
def test_parts_of_other_routing_problems(write, part):
    path = write("t", tsplib([[0, 1], [1, 0]], "TSP", part))
    assert f"honour {part[:8]}" in refusal("tsp", f"problem.instance={path}")


def assert_counts(config, path, exact):
    result = cerun.count(config, problem={"instance": path}, seed=1, N=1000, N1=20_000)
    assert result.estimate == pytest.approx(exact, rel=4 * result.relative_error + 1e-9)
    assert result.relative_error < 0.05


@pytest.mark.parametrize("heading", ["FIXED_EDGES_SECTION", "FIXED_EDGES :"])
@pytest.mark.parametrize("seed", [None, 0, 1])
def test_cycles_through_fixed_edges(write, heading, seed):
    size = 4 if seed is None else 8
    complete = set(itertools.combinations(range(4), 2)), [(0, 1)]
    edges, fixed = complete if seed is None else random_graph(seed)
    text = f"DIMENSION : {size}\nEDGE_DATA_SECTION\n{edge_list(edges)}{heading}\n{edge_list(fixed)}"
    exact = len(list(cycles(size, edges, fixed, True))) / 2
    assert_counts("hamiltonian_cycles", write("g.hcp", text), exact)


@pytest.mark.parametrize(
    "weights",
    [
        "c p weight 1 0.3 0\nc p weight -1 0.7 0\nc p weight 2 0.4 0\nc p weight -2 0.6 0",
        "c p weight 1 3/10 0\nc p weight -2 6e-1 0",
        "w 1 0.3\nw 2 0.4",
        "c weights 0.3 0.7 0.4 0.6",
    ],
)
def test_weights_of_literals(write, weights):
    assert_counts("sat_count", write("f.cnf", f"c t wmc\np cnf 2 1\n{weights}\n1 2 0"), 0.58)


@pytest.mark.parametrize("seed", range(3))
def test_weighted_counts_against_enumeration(write, seed):
    draw, points = rng(seed), all_bit_vectors(10)
    clauses = (np.argsort(draw.random((12, 9)))[:, :3] + 1) * draw.choice([-1, 1], (12, 3))
    weights = draw.exponential(size=(10, 2)).round(3)
    weights[0, 1], weights[1] = 0, 1
    holds = (points[:, abs(clauses) - 1] == (clauses > 0)).any(axis=2).all(axis=1)
    exact = np.where(points, *weights.T).prod(axis=1) @ holds
    lines = [
        f"c p weight {s * (v + 1)} {weights[v, int(s < 0)]} 0"
        for v in (0, *range(2, 10))
        for s in (1, -1)
    ]
    lines += [" ".join(map(str, [*clause, 0])) for clause in clauses]
    assert_counts("sat_count", write("f.cnf", "\n".join(["p cnf 10 12", *lines])), exact)


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("c ind 1 2 0", "projection"),
        ("c p show 1 2 0", "projection"),
        ("c t pmc", "projection"),
        ("x1 2 3 0", "XOR clauses"),
        ("e 1 2 0", "quantifiers"),
        ("1 2 3 <= 1", "cardinality"),
        ("c p weight 1 -2 0", "weight must be from 0"),
        ("c p weight 1 2 0", "only one literal"),
    ],
)
def test_counts_of_another_kind_are_refused_by_name(write, line, named):
    path = write("f.cnf", f"p cnf 3 1\n{line}\n1 2 0")
    assert named in refusal("sat_count", f"problem.instance={path}", command="count")


def test_a_projection_on_all_variables_is_none(write):
    assert_counts("sat_count", write("f.cnf", "p cnf 2 1\nc ind 1 0\nc ind 2 0\n1 2 0"), 3)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("rows.txt", "3 2\n1 9\n2 8\n7 3"),
        ("taillard.txt", "3 2\n1 2 7\n9 8 3"),
        ("pairs.txt", "3 2\n0 1 1 9\n0 2 1 8\n0 7 1 3"),
        ("turned.csv", "machine,J1,J2,J3\nM1,1,2,7\nM2,9,8,3"),
    ],
)
def test_the_shape_of_a_flow_shops_lines(write, name, text):
    result = solved("flow_shop", write(name, text))
    assert (result.best_value, result.warnings) == (21, [])


def test_a_square_flow_shop_may_be_either_way_round(write):
    write("f", "2 2\n1 2\n3 4")
    assert "by machine" in prepared("flow_shop", "problem.instance=f").cautions[0]


@pytest.mark.parametrize(
    ("name", "text", "named"),
    [
        ("f", "2 2\n0 5 1 6\n1 7 0 8", "job shop"),
        ("f", "2 2 1 1\nTimes\n5 6\n7 8\nMachines\n1 2\n2 1", "job shop"),
        ("f.csv", "job,cut,weld,due date\na,1,2,30\nb,3,4,50", "'due date' is no machine"),
    ],
)
def test_other_scheduling_problems(write, name, text, named):
    assert named in refusal("flow_shop", f"problem.instance={write(name, text)}")


@pytest.mark.parametrize(
    ("name", "text", "advice"),
    [
        ("my.tsp", tsplib([[0, 1], [1, 0]], "TSP", ""), "solve tsp problem.instance=my.tsp"),
        ("my.cnf", "p cnf 1 1\n1 0", "solve sat problem.instance=my.cnf"),
        ("my.txt", PISINGER, "solve PROBLEM problem.instance=my.txt"),
        ("my.xlsx", "PK", "problem.instance=my.xlsx"),
    ],
)
def test_an_instance_in_place_of_a_config(write, name, text, advice):
    assert advice in refusal(write(name, text))
    assert f"problem.instance={name}" in refusal("tsp", name)


TIMES = ["5,9,8", "9,3,10", "9,4,5", "4,8,8"]
NUMBERED = "".join(f"\n{job},{times}" for job, times in enumerate(TIMES, 101))
WAYS = "\nA,B,1,{0}\nC,B,1,{0}\nC,D,1,{1}\nD,A,1,{1}\nA,C,10,{1}\nB,D,10,{1}"
TENT = "name,profit,weight\ntent,30,4\nstove,14,2\n"


@pytest.mark.parametrize(
    ("problem", "text", "value"),
    [
        ("tsp", ",12,29,22\n12,,19,3\n29,19,,21\n22,3,21,", 65),
        ("tsp", ",12,inf,22\n12,,19,3\ninf,19,,21\n22,3,21,", 74),
        ("maxcut", ",4,3\n4,,2\n3,2,", 7),
        ("tsp", "city,1,2,3\n1,0,12,29\n2,12,0,19\n3,29,19,0", 60),
        ("tsp", ",1,2,3\n1,,12,29\n2,12,,19\n3,29,19,", 60),
        ("tsp", ",a,b,c\na,NA,12,29\nb,12,NA,19\nc,29,19,NA", 60),
        ("tsp", "p sp 3 3\na 1 2 1\na 2 3 2\na 3 1 4", 7),
        ("tsp", "3 3\n1 2 1\n2 3 2\n3 1 4", 7),
        ("tsp", "origin,destination,distance,bidirectional" + WAYS.format("no", "yes"), 22),
        ("tsp", "from,to,distance,direction" + WAYS.format("one-way", "two-way"), 22),
        *(
            ("flow_shop", f"{job},cut,weld,paint{NUMBERED}", 43)
            for job in ("job_id", "Job #", "Order")
        ),
        ("flow_shop", f"job,1,2,3{NUMBERED}", 43),
        ("flow_shop", "stage,A,B,C,D\ncut,5,9,9,4\nweld,9,3,4,8\npaint,8,10,5,8", 43),
        *(
            ("knapsack", f"{TENT}{row}\ncapacity (kg),,12\nPrices are of May", 44)
            for row in ("Total (2 items),44,6", "Итого,44,6", "Average,22,3")
        ),
        ("knapsack", f"{TENT}Total station,44,5\ncapacity,,12", 88),
    ],
)
def test_tables_as_people_type_them(write, problem, text, value):
    config = {"problem": {"name": problem, "instance": write("t.csv", text)}, "seed": 1}
    result = cerun.solve(config)
    assert (result.best_value, result.warnings) == (value, [])


@pytest.mark.parametrize(
    ("problem", "text", "named"),
    [
        ("flow_shop", "job,cut (min),dry (h)\nA,30,1\nB,20,2", "h and min"),
        ("flow_shop", "job,machine,time\n1,1,5\n1,2,9\n2,1,9\n2,2,3", "'machine'"),
        ("tsp", "from,to,distance,unit\nA,B,500,m\nC,B,1,km\nC,A,1,km", "km and m"),
    ],
)
def test_tables_of_another_question(write, problem, text, named):
    assert named in refusal(problem, f"problem.instance={write('t.csv', text)}")


@pytest.mark.parametrize(
    "text", ["0,-1,2\n-1,0,3\n2,3,0", "1,2,10\n2,3,20\n3,1,30", ",3,4\n3,,2\n4,2,"]
)
def test_distances_that_may_mean_something_else(write, text):
    assert "taken as" in prepared("tsp", f"problem.instance={write('t.csv', text)}").cautions[0]


def test_cycles_through_many_fixed_edges(write):
    fixed = edge_list((node, node + 1) for node in range(1, 41, 2))
    edges = edge_list(itertools.combinations(range(50), 2))
    text = f"DIMENSION: 50\nEDGE_DATA_SECTION\n{edges}FIXED_EDGES_SECTION\n{fixed}"
    assert_counts("hamiltonian_cycles", write("g.hcp", text), math.factorial(29) * 2.0**19)


@pytest.mark.parametrize("seed", range(3))
def test_directed_cycles_through_fixed_arcs(write, seed):
    edges, fixed = random_graph(seed)
    text = f"DIMENSION: 8\nEDGE_DATA_SECTION\n{edge_list(edges)}FIXED_EDGES:\n{edge_list(fixed)}"
    result = cerun.count(
        "hamiltonian_cycles", problem={"instance": write("g", text), "directed": True}, seed=1
    )
    assert result.estimate == pytest.approx(len(list(cycles(8, edges, fixed, False))), rel=0.02)
