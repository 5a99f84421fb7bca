.PHONY: demo test bench calibrate setup

HOPSIM = cargo run --quiet --release --locked --
CALIBRATED = src/link/fast/calibrated

demo: setup
	@cargo build --release --locked
	@$(HOPSIM) run scenarios/quickstart.toml
	@echo
	@$(HOPSIM) run scenarios/grant-free.toml

# The statistical tests simulate millions of blocks, so they need an optimised build.
test: setup
	cargo test --release --locked

bench: setup
	cargo bench --locked

# Each table rests on those before it, so the crate is rebuilt in between.
calibrate: setup
	set -e; for table in turbo codes receiver; do \
	    cargo run --release --locked --example calibrate $$table > target/$$table.rs; \
	    mv target/$$table.rs $(CALIBRATED)/$$table.rs; \
	done

setup:
	@scripts/setup
