.PHONY: demo test test-slurm test-browser test-install test-python wheel bench calibrate setup

HOPSIM = cargo run --quiet --release --locked --
CALIBRATED = src/link/pusch/fast/calibrated
BROWSER_COMMAND ?= chromium

demo: setup
	@cargo build --release --locked
	@$(HOPSIM) run scenarios/quickstart.toml
	@echo
	@$(HOPSIM) run scenarios/grant-free.toml
	@echo
	@echo "The report:"
	@$(HOPSIM) report results/quickstart.h5

test: setup
	cargo test --locked

# Only the test itself runs as root, beside a Slurm of its own.
test-slurm: setup
	cargo test --locked --test it slurm:: \
	    --config "target.'cfg(unix)'.runner = [$$([ "$$(id -u)" = 0 ] || echo "'sudo',") '$(CURDIR)/scripts/with-slurm']"

test-browser: setup
	HOPSIM_TEST_BROWSER=$(BROWSER_COMMAND) cargo test --locked --test it report::

test-install: setup
	scripts/try-install

wheel:
	scripts/build-wheel

test-python: wheel
	scripts/test-python

bench: setup
	cargo bench --locked

# Each table rests on those before it, so the crate is rebuilt in between.
calibrate: setup
	set -e; for table in turbo codes confidence; do \
	    cargo run --release --locked --example calibrate $$table > target/$$table.rs; \
	    mv target/$$table.rs $(CALIBRATED)/$$table.rs; \
	done

setup:
	@scripts/setup
