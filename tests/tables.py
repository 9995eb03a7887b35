"""A raw table of known law, with each kind of column."""

import numpy as np
import pandas as pd

REGIONS, REGION_CHANCES = ["east", "north", "south"], [0.2, 0.5, 0.3]
MEAN_AGE = {"east": 30, "north": 45, "south": 60}


def customers(n, seed=0):
    rng = np.random.default_rng(seed)
    region = rng.choice(REGIONS, n, p=REGION_CHANCES)
    age = rng.normal([MEAN_AGE[name] for name in region], 5).round().astype(int)
    member = rng.random(n) < np.where(region == "south", 0.8, 0.2)
    spent = np.where(rng.random(n) < 0.4, 0, rng.lognormal(age / 15, 1).round(2))
    return pd.DataFrame(
        {
            "region": region,
            "age": age,
            "member": member,
            "spent": spent,
            "children": rng.binomial(3, 0.3, n),
            "height": rng.normal(170 + 5 * member, 8),
        }
    )


def with_gaps(table, share, seed=0):
    hidden = np.random.default_rng(seed).random(table.shape) < share
    return table.astype({"member": "boolean", "age": "Int64"}).mask(hidden)
