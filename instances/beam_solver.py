"""A small solver in the old style: `beam_solver.py DECK` writes report.txt.

It knows nothing of cerun. The beam is a cantilever of rectangular section, with loads at its tip.
"""

import sys

DENSITY = 7.85e-6  # kg / mm^3

with open(sys.argv[1]) as deck:
    cards = {line[:10].strip(): float(line[10:30]) for line in deck if line[0] not in "*\n"}
length, width, height = cards["LENGTH"], cards["WIDTH"], cards["HEIGHT"]
if min(width, height) <= 0 or height > 8 * width:
    sys.exit("*** ERROR: THE SECTION IS TOO SLENDER")

sideways, downwards = cards["SIDE LOAD"] / width, cards["DOWN LOAD"] / height
area = width * height
bending = ((sideways / width) ** 2 + (downwards / height) ** 2) ** 0.5
results = {
    "MASS": DENSITY * length * area,
    "MAX STRESS": 6 * length * (abs(sideways) + abs(downwards)) / area,
    "TIP DEFLECTION": 4 * length**3 * bending / (cards["MODULUS"] * area),
}
with open("report.txt", "w") as report:
    report.write(" CANTILEVER ANALYSIS\n")
    for name, value in results.items():
        report.write(f" {name:<16}" + f"{value:16.8E}\n".replace("E", "D"))
