"""All of scikit-learn's estimator checks, of which the tests run only the quick ones."""

import warnings

from benchmarks.figures import Figure, count_of


def figures(settings):
    from sklearn.utils.estimator_checks import check_estimator

    from maxentfit.sklearn import MaxentDensity, MaxentRegressor

    for name, estimator in settings.chosen({"density": MaxentDensity(), "regressor": MaxentRegressor()}).items():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            results = check_estimator(estimator, on_fail=None)
        failed = [result["check_name"] for result in results if result["status"] == "failed"]
        passed = sum(result["status"] == "passed" for result in results)
        yield name, {"passed": Figure(passed), "failed": count_of(failed, is_fault=True)}
