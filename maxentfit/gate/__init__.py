"""The data-quality gate: its rules, its findings, and the rows that a finding blames."""
