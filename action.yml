name: maxentfit check
description: Gate a batch of data against a baseline of past batches. Broken data fails, and drifted data warns.
branding:
  icon: check-circle
  color: blue

inputs:
  data:
    description: >-
      The files or folders to check, one to a line.
      A line may be a pattern, such as exports/*.csv, or exports/**/*.csv for every depth.
    required: true
  baseline:
    description: The file that `maxentfit baseline` wrote, or a bundle or a model.
    required: true
  rules:
    description: A YAML file of rules.
    default: ""
  each:
    description: If true, each file is checked on its own. Otherwise the files are one batch.
    default: "false"
  strict:
    description: If true, warnings fail too.
    default: "false"
  junit:
    description: Where to write the result as JUnit XML.
    default: ""
  report:
    description: Where to write the HTML page, or Markdown if the name ends in .md.
    default: ""
  bad-rows:
    description: Where to write the rows that failures blame, as CSV.
    default: ""
  extras:
    description: The optional readers to install, such as "parquet" or "parquet,xlsx".
    default: ""

outputs:
  passed:
    description: Whether the data passed, as true or false. It is empty if the data could not be checked.
    value: ${{ steps.check.outputs.passed }}

# Inputs reach the scripts as environment variables, so that a file's name is never run as a command.
runs:
  using: composite
  steps:
    - name: Install maxentfit
      shell: bash
      env:
        EXTRAS: ${{ inputs.extras }}
      run: |
        # A folder of its own leaves the job's Python packages as they are.
        python3 -m pip install --quiet --disable-pip-version-check --upgrade --target "$RUNNER_TEMP/maxentfit" \
          "$GITHUB_ACTION_PATH${EXTRAS:+[$EXTRAS]}"

    - name: Check the data
      id: check
      shell: bash
      env:
        DATA: ${{ inputs.data }}
        BASELINE: ${{ inputs.baseline }}
        RULES: ${{ inputs.rules }}
        EACH: ${{ inputs.each }}
        STRICT: ${{ inputs.strict }}
        JUNIT: ${{ inputs.junit }}
        REPORT: ${{ inputs.report }}
        BAD_ROWS: ${{ inputs.bad-rows }}
      run: |
        summary="$RUNNER_TEMP/maxentfit-summary.md"
        flags=(--baseline "$BASELINE" --report "$summary")
        if [ -n "$RULES" ]; then flags+=(--rules "$RULES"); fi
        if [ -n "$JUNIT" ]; then flags+=(--junit "$JUNIT"); fi
        if [ -n "$REPORT" ]; then flags+=(--report "$REPORT"); fi
        if [ -n "$BAD_ROWS" ]; then flags+=(--bad-rows "$BAD_ROWS"); fi
        if [ "$EACH" = true ]; then flags+=(--each); fi
        if [ "$STRICT" = true ]; then flags+=(--strict); fi

        # Python expands the patterns, since the bash of macOS does not know **. One that matches nothing stays, so
        # that it is reported as absent.
        python3 -I - > "$RUNNER_TEMP/maxentfit-files" <<'PYTHON'
        import glob, os, sys
        found = {}
        for line in filter(None, map(str.strip, os.environ["DATA"].splitlines())):
            paths = [line] if os.path.exists(line) else sorted(glob.glob(line, recursive=True))
            if "**" in line:  # a folder would give its files a second time
                paths = list(filter(os.path.isfile, paths))
            for path in paths or [line]:
                found.setdefault(os.path.realpath(path), path)
        sys.stdout.buffer.writelines(os.fsencode(path) + b"\0" for path in found.values())
        PYTHON
        files=()
        while IFS= read -r -d '' file; do files+=("$file"); done < "$RUNNER_TEMP/maxentfit-files"

        status=0
        PYTHONPATH="$RUNNER_TEMP/maxentfit" "$RUNNER_TEMP/maxentfit/bin/maxentfit" check "${flags[@]}" -- "${files[@]}" \
          || status=$?
        if [ -f "$summary" ]; then cat "$summary" >> "$GITHUB_STEP_SUMMARY"; fi
        if [ "$status" -eq 0 ]; then echo "passed=true" >> "$GITHUB_OUTPUT"; fi
        if [ "$status" -eq 1 ]; then echo "passed=false" >> "$GITHUB_OUTPUT"; fi
        exit "$status"
