"""Evidently and pandera as gates, with their defaults. Each takes the history as one table."""

import os
import warnings


def evidently_gate(history):
    """The drift and summary presets with their tests. Any test that fails is an alarm."""
    os.environ.update(DO_NOT_TRACK="1", EVIDENTLY_DISABLE_TELEMETRY="1")
    from evidently import Report
    from evidently.presets import DataDriftPreset, DataSummaryPreset

    def fails(batch):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                run = Report([DataDriftPreset(), DataSummaryPreset()], include_tests=True).run(batch, history)
            except Exception:  # a crash stops a pipeline too
                return True
        return any(test["status"].value in ("FAIL", "ERROR") for test in run.dict()["tests"])

    return fails


def pandera_gate(history):
    """The schema that pandera infers."""
    import pandera.pandas as pandera

    schema = pandera.infer_schema(history)

    def fails(batch):
        try:
            schema.validate(batch, lazy=True)
        except pandera.errors.SchemaErrors:
            return True
        return False

    return fails


PEERS = {"evidently": evidently_gate, "pandera": pandera_gate}
