PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
INSTALLED := $(VENV)/installed
RUNNABLE := $(VENV)/runnable
LOWEST := .venv-lowest

.PHONY: run test test-slow test-lowest lint docs bench lock clean

run: $(RUNNABLE)
	@PYTHONDONTWRITEBYTECODE= $(BIN)/nodalsim run rts_caiso

# Three workers fill two cores, as many tests wait for a server.
test: $(INSTALLED)
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 3 --dist loadgroup --quiet -m "not slow" \
		--deselect tests/command_line/test_working_directory.py::test_workers

test-slow: $(INSTALLED)
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --quiet -m slow

# A short test with each dependency at the lowest version that pyproject.toml allows, and with the solvers from pip.
# The slow test of the workers' directory runs only here.
# On pandas 2 the warnings mark code that pandas 3 would run differently.
test-lowest: $(LOWEST)/installed
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 PANDAS_COPY_ON_WRITE=warn $(LOWEST)/bin/pytest --quiet -p no:cacheprovider \
		-W error::FutureWarning -W error::pandas.errors.SettingWithCopyWarning \
		-W "ignore:The behavior of DataFrame concatenation:FutureWarning" \
		tests/test_dependencies.py tests/solver/test_solvers.py tests/command_line/test_working_directory.py \
		-k "test_dependencies or cplex or gurobi or test_workers"

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(INSTALLED)
	$(BIN)/python docs/reference.py
	$(BIN)/python docs/surface.py

bench: $(INSTALLED)
	$(BIN)/python benchmarks/run.py $(ROW)

define install
	@echo "Installing $(1) into $(VENV). This takes a minute or two the first time."
	@$(PYTHON) -m venv $(VENV)
	@$(BIN)/pip install --disable-pip-version-check --no-compile --constraint constraints.txt --editable "$(2)" \
		> $(VENV)/install.log 2>&1 || { tail -n 30 $(VENV)/install.log; exit 1; }
endef

# A run imports a small part of what is installed, and Python compiles and keeps that part as it goes.
$(RUNNABLE): pyproject.toml constraints.txt
	$(call install,nodalsim,.)
	@touch $@

# pip would compile on one core, and the packages' own tests too. A file that fails to compile is no failed install.
$(INSTALLED): pyproject.toml constraints.txt
	$(call install,nodalsim and its test tools,.[dev])
	@$(BIN)/python -W ignore -m compileall -qq -j 0 -x /tests/ nodalsim simulator flows $(VENV)/lib || true
	@touch $(RUNNABLE) $@

$(LOWEST)/installed: pyproject.toml
	@$(PYTHON) -m venv --clear $(LOWEST)
	@$(LOWEST)/bin/pip install --disable-pip-version-check --quiet uv
	@$(LOWEST)/bin/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct --editable .
	@$(LOWEST)/bin/uv pip install --quiet --python $(LOWEST) pytest gurobipy "cplex; platform_machine == 'x86_64'"
	@touch $@

# Pins the versions now installed. To upgrade, empty constraints.txt and run `make clean lock`.
lock: $(INSTALLED)
	$(BIN)/pip list --format freeze --exclude-editable --exclude pip --exclude setuptools > constraints.txt

clean:
	rm -rf $(VENV) $(LOWEST) .peers
