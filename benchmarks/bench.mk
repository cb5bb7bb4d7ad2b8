PEERS := .venv-peers

.PHONY: bench
bench: $(PEERS)/.ready | $(READY) ## measure speed, accuracy, coverage and advice, and rewrite their tables in docs/; PARTS=speed for one
	$(PY) -m benchmarks $(PEERS)/bin/python $(PARTS)

$(PEERS)/.ready: benchmarks/peers.txt
	$(PYTHON) -m venv $(PEERS)
	$(PEERS)/bin/python -m pip install -q --disable-pip-version-check -r $<
	@touch $@
