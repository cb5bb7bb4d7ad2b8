# The tool reads LOG and OUT from the environment, so neither make nor the shell interprets their text.
override LOG := $(if $(filter command,$(origin LOG)),$(value LOG))
override OUT := $(if $(filter command,$(origin OUT)),$(value OUT))
export LOG OUT

.PHONY: report

report: | $(READY) ## which rule should serve these jobs? LOG=jobs.csv, or a job file; writes one HTML page
	@$(PY) -m tools.report $(BUILD)/reports
