"""How well a classifier tells a joint model's draws from real rows that the model has not seen.

The score is the cross-validated area under the ROC curve (AUC) of gradient-boosted trees: 0.5 is ideal, and 1 is worst.
"""

import numpy as np
import pandas as pd

import maxentfit
from benchmarks import datasets
from benchmarks.figures import LOW, Figure, count_of, mean_of
from benchmarks.scoring import MOST_ROWS

ROWS_IN_LEAF = 5
POOR = 0.8
QUICK_TABLES = 6


def halves(table, seed):
    rows = table.iloc[np.random.default_rng(seed).permutation(len(table))[:MOST_ROWS]]
    return rows[::2].reset_index(drop=True), rows[1::2].reset_index(drop=True)


def is_label(column):
    return column.dtype.kind not in "iuf"


def as_labels(column):
    """One spelling of each label, whichever tool wrote it."""
    return column.map(lambda label: str(label).strip().lower().removesuffix(".0"), na_action="ignore")


def classifier_auc(real, drawn):
    from sklearn.ensemble import HistGradientBoostingClassifier
    from sklearn.metrics import roc_auc_score
    from sklearn.model_selection import StratifiedKFold, cross_val_predict

    both = pd.concat([real, drawn[real.columns]], ignore_index=True)
    for name in real:
        both[name] = as_labels(both[name]).astype("category") if is_label(real[name]) else both[name].astype(float)
    is_drawn = np.arange(len(both)) >= len(real)
    folds = StratifiedKFold(5, shuffle=True, random_state=0)
    classifier = HistGradientBoostingClassifier(random_state=0)
    return roc_auc_score(is_drawn, cross_val_predict(classifier, both, is_drawn, cv=folds, method="decision_function"))


def as_inputs(column, training):
    """Indicators of labels, or the numbers with a blank below them all."""
    if is_label(training):
        return np.column_stack([column == label for label in training.dropna().unique()])
    return column.astype(float).fillna(training.min() - 1).to_numpy()[:, None]


def leaf_mates(tree, inputs, target, new_inputs, generator):
    """For each new row, a training row drawn from the same leaf."""
    leaves = tree.fit(inputs, target).apply(inputs)
    order = np.argsort(leaves, kind="stable")
    first, last = (leaves[order].searchsorted(tree.apply(new_inputs), side) for side in ("left", "right"))
    return order[generator.integers(first, last)]


def sequential_trees(train, count, seed):
    """The method of R's synthpop: a tree for each column on those before it, and draws from its leaves."""
    from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

    generator, settings = np.random.default_rng(seed), {"min_samples_leaf": ROWS_IN_LEAF, "random_state": 0}
    inputs, new_inputs, drawn = np.zeros((len(train), 1)), np.zeros((count, 1)), {}
    for name, column in train.items():
        classes = pd.factorize(column)[0] if is_label(column) else column.isna()
        mates = leaf_mates(DecisionTreeClassifier(**settings), inputs, classes, new_inputs, generator)
        if not is_label(column):  # so far, only whether the number is blank has been drawn
            filled, wanted = np.flatnonzero(column.notna()), column.notna().to_numpy()[mates]
            tree = DecisionTreeRegressor(**settings)
            mates[wanted] = filled[leaf_mates(tree, inputs[filled], column[filled], new_inputs[wanted], generator)]
        drawn[name] = column.iloc[mates].reset_index(drop=True)
        inputs = np.hstack([inputs, as_inputs(column, column)])
        new_inputs = np.hstack([new_inputs, as_inputs(drawn[name], column)])
    return pd.DataFrame(drawn)


def our_draws(train, count, seed):
    return maxentfit.fit_joint(train, list(train)).rvs(count, seed, blanks=True)


def copied_share(train, rows):
    """The share of these rows that equal a training row in every cell."""
    spelt = [set(map(tuple, table.apply(as_labels).fillna("").to_numpy())) for table in (train, rows[train.columns])]
    return len(spelt[0] & spelt[1]) / len(spelt[1])


def figures(settings, part=datasets.TUNING):
    tables = list(settings.chosen(datasets.mixed_tables(part)).items())[: QUICK_TABLES if settings.quick else None]
    methods = {"our draws": our_draws} | ({} if settings.quick else {"sequential trees": sequential_trees})
    for label, method in methods.items() if tables else ():
        scores, copies = {}, {}
        for name, table in tables:
            train, test = halves(table, settings.seed)
            drawn = method(train, len(test), settings.seed)
            scores[name] = classifier_auc(test, drawn)
            copies[name] = 100 * (copied_share(train, drawn) - copied_share(train, test))
        yield (
            label,
            {
                "tables": Figure(len(scores)),
                "mean AUC": mean_of(scores, LOW),
                "worst": Figure(max(scores.values()), LOW),
                f"above {POOR}": count_of(name for name in scores if scores[name] > POOR),
                "% copied, beyond unseen rows": mean_of(copies, LOW),
            },
        )
