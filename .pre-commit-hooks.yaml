- id: maxentfit-check
  name: maxentfit check
  description: Check each changed table against a baseline. Name the baseline in args, and the tables in files.
  entry: maxentfit check --each
  language: python
  files: \.(csv|tsv|jsonl|ndjson)(\.gz)?$
  args: [--baseline, baseline.json]
  require_serial: true
