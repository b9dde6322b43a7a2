"""How many known outliers `eval --oddest` lists, when the model was fitted to the same rows.

Each method lists as many rows as there are outliers. In the sets from robustbase, those are the rows that Rousseeuw and
Leroy (1987) or Maronna and Yohai (1995) name. In the others, a few rows of one class are mixed into the other classes.
The sets go to the tuning part and the held-out part in turn.
"""

import numpy as np
import pandas as pd

import maxentfit
from benchmarks.datasets import HELD_OUT, TUNING, load
from benchmarks.figures import HIGH, Figure

MOST_ORDINARY = 1000
PLANTED_SHARE = 0.05
FORESTS = 5  # their counts are averaged

NAMED_ROWS = {  # counted from 1
    "robustbase/hbk": range(1, 15),
    "robustbase/starsCYG": (11, 20, 30, 34),
    "robustbase/bushfire": (*range(7, 12), *range(31, 39)),
    "robustbase/wood": (4, 6, 8, 19),
    "robustbase/telef": range(15, 21),
    "datasets/stackloss": (1, 3, 4, 21),
}
RARE_CLASSES = {  # the column of classes, the rare one, and a pattern for the columns that are measured
    "MASS/biopsy": ("class", "malignant", "^V"),
    "dslabs/brca": ("y", "M", "mean$"),
    "MASS/fgl": ("type", "Head", "^[A-Z]"),
    "MASS/Pima.te": ("type", "Yes", "^(?!type)"),
    "DAAG/spam7": ("yesno", "y", "^(?!yesno)"),
    "dslabs/olive": ("region", "Sardinia", "ic$"),
    "datasets/iris": ("Species", "setosa", r"\."),
    "palmerpenguins/penguins": ("species", "Gentoo", "_(?:mm|g)$"),
    "DAAG/ais": ("sex", "m", "^(?!sex|sport)"),
    "ISLR/College": ("Private", "No", "^(?!Private)"),
    "ISLR/Default": ("default", "Yes", "^(?!default)"),
    "ISLR/Auto": ("cylinders", 8, "^(?!cylinders|name|origin)"),
}


def outlier_sets(part, seed):
    """Each set's rows, and whether each row is an outlier."""
    found = {}
    for name in [*NAMED_ROWS, *RARE_CLASSES][(TUNING, HELD_OUT).index(part) :: 2]:
        table = load(*name.split("/")).dropna().reset_index(drop=True)
        if name in NAMED_ROWS:
            found[name] = table, np.isin(table.index + 1, NAMED_ROWS[name])
            continue
        classes, rare, pattern = RARE_CLASSES[name]
        table = table.sample(frac=1, random_state=seed)
        ordinary = table[table[classes] != rare][:MOST_ORDINARY]
        planted = table[table[classes] == rare][: round(PLANTED_SHARE * len(ordinary))]
        rows = pd.concat([ordinary, planted]).sample(frac=1, random_state=seed)
        found[name] = rows.filter(regex=pattern), (rows[classes] == rare).to_numpy()
    return found


def found_by_oddest(table, is_outlier):
    model = maxentfit.fit_joint(table, list(table))
    return int(is_outlier[maxentfit.eval(model, rows=table, oddest=int(is_outlier.sum())).line - 1].sum())


def found_by_isolation(table, is_outlier):
    from sklearn.ensemble import IsolationForest

    rows = pd.get_dummies(table).to_numpy(float)
    scores = (IsolationForest(random_state=seed).fit(rows).score_samples(rows) for seed in range(FORESTS))
    return float(np.mean([is_outlier[np.argsort(score)[: is_outlier.sum()]].sum() for score in scores]))


def figures(settings, part=TUNING):
    sets = settings.chosen(outlier_sets(part, settings.seed))
    methods = {"--oddest": found_by_oddest} | ({} if settings.quick else {"IsolationForest": found_by_isolation})
    total = sum(int(is_outlier.sum()) for _, is_outlier in sets.values())
    for label, method in methods.items() if sets else ():
        found = {name: method(*rows) for name, rows in sets.items()}
        yield (
            label,
            {"sets": Figure(len(sets)), "outliers": Figure(total), "found": Figure(sum(found.values()), HIGH, found)},
        )
