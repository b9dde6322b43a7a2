"""Held-out log-density of joint and conditional fits and their peers, on a folder of numeric CSV tables.

python benchmarks/joint.py FOLDER [--conditional] [--tables N] [--peers FILE]

The peers need scikit-learn, and pyvinecopulib or ngboost. FILE keeps their scores, one row for each table, so that
they are worked out only once.
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import maxentfit

MOST_ROWS = 2000
CLOSE = 0.03  # nats a row


def halves(path):
    """Drop incomplete and repeated rows; shuffle; keep 2,000; add noise as wide as the median gap; take turns."""
    generator = np.random.default_rng(0)
    rows = pd.read_csv(path).dropna().drop_duplicates().to_numpy(float)
    rows = rows[generator.permutation(len(rows))[:MOST_ROWS]]
    gaps = np.array([np.median(np.diff(np.unique(column))) for column in rows.T])
    rows = rows + gaps * (generator.random(rows.shape) - 0.5)
    return rows[::2], rows[1::2]


def floored_mean(logs, train, test, columns):
    """Each row is floored at ln(0.001 / (n_train * the product of the ranges of the columns that are scored))."""
    ranges = np.ptp(np.vstack([train, test]), axis=0)[columns]
    return np.fmax(logs, np.log(0.001 / len(train)) - np.log(ranges).sum()).mean()


def kernel_density(train, test):
    return stats.gaussian_kde(train.T).logpdf(test.T)


def gaussian_mixture(train, test):
    from sklearn.mixture import GaussianMixture

    centre, scale = train.mean(axis=0), train.std(axis=0)
    z = (train - centre) / scale
    mixtures = [GaussianMixture(count, n_init=2, random_state=0).fit(z) for count in range(1, 11)]
    best = min(mixtures, key=lambda mixture: mixture.bic(z))
    return best.score_samples((test - centre) / scale) - np.log(scale).sum()


def vine_copula(train, test):
    from pyvinecopulib.sklearn import VineDensity

    return VineDensity().fit(train).score_samples(test)


def linear_model(train, test):
    centre, scale = train.mean(axis=0), train.std(axis=0)
    x, new_x = (np.column_stack([np.ones(len(rows)), ((rows - centre) / scale)[:, :-1]]) for rows in (train, test))
    line = np.linalg.lstsq(x, train[:, -1])[0]
    return stats.norm.logpdf(test[:, -1], new_x @ line, np.std(train[:, -1] - x @ line, ddof=x.shape[1]))


def ngboost(train, test, **settings):
    from ngboost import NGBRegressor

    centre, scale = train[:, -1].mean(), train[:, -1].std()
    model = NGBRegressor(verbose=False, random_state=0, **settings)
    model.fit(train[:, :-1], (train[:, -1] - centre) / scale)
    predicted = model.pred_dist(test[:, :-1], max_iter=model.best_val_loss_itr)
    return predicted.logpdf((test[:, -1] - centre) / scale) - np.log(scale)


def ngboost_stopped_early(train, test):
    return ngboost(train, test, early_stopping_rounds=30, validation_fraction=0.2)


JOINT_PEERS = {"kde": kernel_density, "mixture": gaussian_mixture, "vine": vine_copula}
CONDITIONAL_PEERS = {"linear": linear_model, "ngboost": ngboost, "ngboost_stopped": ngboost_stopped_early}


def our_joint(train, test):
    return {"maxentfit": floored_mean(maxentfit.fit_joint(train).logpdf(test), train, test, slice(None))}


def our_conditional(train, test):
    names = [f"x{position}" for position in range(1, train.shape[1] + 1)]
    model = maxentfit.fit(train, column=names[-1], given=names[:-1])
    lower, upper = model.quantiles(test[:, :-1], [0.05, 0.95]).T
    return {
        "maxentfit": floored_mean(model.logpdf(test), train, test, [-1]),
        "covered": np.mean((lower <= test[:, -1]) & (test[:, -1] <= upper)),
    }


def summarise(table, peers):
    lead = table["maxentfit"] - table[list(peers)].max(axis=1)
    print(table.assign(lead=lead).round(3).to_string())
    print(f"\nWithin {CLOSE} of the best peer on {(lead >= -CLOSE).sum()} of {len(table)} tables.")
    print(f"Lead over the best peer: median {lead.median():+.4f}, mean {lead.mean():+.4f}, least {lead.min():+.4f}.")
    for name in peers:
        gaps = table["maxentfit"] - table[name]
        print(f"Median lead over {name}: {gaps.median():+.4f} nats a row; ahead on {(gaps > 0).sum()}.")
    if "covered" in table:
        print(f"The 90% bands hold {np.average(table['covered'], weights=table['rows']):.2%} of the held-out rows.")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--conditional", action="store_true", help="predict the last column from the others")
    parser.add_argument("--tables", type=int, help="use only so many")
    parser.add_argument("--peers", type=Path, help="a CSV file of the peers' scores; it is written if it is absent")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    ours, peers = (our_conditional, CONDITIONAL_PEERS) if arguments.conditional else (our_joint, JOINT_PEERS)
    scored = [-1] if arguments.conditional else slice(None)
    is_kept = arguments.peers is not None and arguments.peers.exists()
    kept = pd.read_csv(arguments.peers, index_col="file") if is_kept else None

    rows = {}
    for path in sorted(arguments.folder.glob("*.csv"))[: arguments.tables]:
        train, test = halves(path)
        started = time.process_time()
        row = {"rows": len(test), **ours(train, test), "seconds": time.process_time() - started}
        for name, peer in peers.items():
            row[name] = kept.at[path.name, name] if is_kept else floored_mean(peer(train, test), train, test, scored)
        rows[path.name] = row
    table = pd.DataFrame.from_dict(rows, orient="index")
    if arguments.peers is not None and not is_kept:
        table[list(peers)].to_csv(arguments.peers, index_label="file")
    summarise(table, peers)


if __name__ == "__main__":
    main()
