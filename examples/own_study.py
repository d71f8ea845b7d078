"""From a city, a table of trips and a new policy to a plot.

python examples/own_study.py [CITY TRIPS] writes own_study.png.
"""

import sys
from datetime import datetime
from pathlib import Path

from matplotlib.figure import Figure

from dfps_common.city.load import load_city
from dfps_common.parking.policies.policy import Policy
from dfps_lab.sim.simulation import Setup
from dfps_lab.studies.comparison import compare

TRIPS = Path(__file__).with_name("trips.csv")


class HatesDriving(Policy):
    """Each driver in turn gets the best space left. A second at the wheel counts as five."""

    def assign(self, waiting):
        costs_s, columns = 5 * waiting.drive_s + waiting.walk_s, []
        for row in costs_s:
            columns.append(int(row.argmin()) if row.min() < float("inf") else None)
            costs_s[:, row.argmin()] = float("inf")
        return columns


def main(city_path=None, trips_path=TRIPS):
    city = load_city(city_path and Path(city_path))
    setup = Setup(demand=trips_path, start=datetime(2027, 1, 12, 8), occupancy=0.5, sensors=1.0)
    names = {"no app": "naive", "total": "total", "hates driving": f"{__file__}:HatesDriving"}
    policies = compare(city, setup, list(names.values()), seeds=3).summary()["policies"]

    figure = Figure(figsize=(7, 3), layout="constrained")
    labels = {"lost_s": "time lost (s)", "driven_km": "driven by all (km)"}
    for axes, (key, label) in zip(figure.subplots(1, 2), labels.items(), strict=True):
        figures = [policies[policy][key] for policy in names.values()]
        means = [each["mean"] for each in figures]
        axes.bar(list(names), means, yerr=[each["high"] - each["mean"] for each in figures])
        axes.set_ylabel(label)
        print(key, dict(zip(names, means, strict=True)))
    figure.savefig("own_study.png")


if __name__ == "__main__":
    main(*sys.argv[1:])
