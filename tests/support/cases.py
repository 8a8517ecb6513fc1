"""Short ways to make cases and profiles."""

import cournet


def market(**tables):
    return cournet.parse_case({"name": "test"} | tables)


def profile(*outputs):
    """G1, G2, ... at these outputs."""
    return {f"G{number}": output for number, output in enumerate(outputs, 1)}


def export_spur(**top):
    """A's plant is alone behind a 50 MW line, so its price is not unique when the line is full."""
    return market(
        bus=[{"name": "plant"}, {"name": "city", "demand": 400, "demand_slope": 2}],
        line=[{"from": "plant", "to": "city", "capacity": 50}],
        unit=[
            {"name": "G1", "bus": "plant", "firm": "A", "cost": 10, "capacity": 200},
            {"name": "G2", "bus": "city", "firm": "B", "cost": 20},
        ],
        **top,
    )


def load_pocket(**top):
    """The town needs 100 MW and can import 60, so it depends on A's plant."""
    return market(
        bus=[{"name": "grid", "demand": 100, "fringe_slope": 2}, {"name": "town", "demand": 100}],
        line=[{"from": "grid", "to": "town", "capacity": 60}],
        unit=[
            {"name": "G1", "bus": "town", "firm": "A", "cost": 10, "capacity": 80},
            {"name": "G2", "bus": "grid", "firm": "B", "cost": 10, "capacity": 80},
        ],
        **top,
    )
