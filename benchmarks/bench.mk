PEERS := .venv-peers

.PHONY: bench
bench: $(PEERS)/.ready | $(READY) ## measure speed beside the peers, accuracy and coverage, and rewrite their tables in docs/
	$(PY) -m benchmarks $(PEERS)/bin/python

$(PEERS)/.ready: benchmarks/peers.txt
	$(PYTHON) -m venv $(PEERS)
	$(PEERS)/bin/python -m pip install -q --disable-pip-version-check -r $<
	@touch $@
