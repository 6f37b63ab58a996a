PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
INSTRUMENTS := .venv/instruments
# What Blender's own process imports, which the extension brings as wheels.
IN_BLENDER := charset-normalizer dtx-to-wif platformdirs tomli-w

.PHONY: setup demo validator test lint bench library extension extension-offline test-blenders

setup: $(READY)

$(READY): pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	@# The `instruments` extra needs NumPy 2 and bpy needs NumPy 1, so it gets a folder of its own.
	$(BIN)/python -m pip install --quiet --upgrade --target $(INSTRUMENTS) SurfaceTopography
	@# A Blender that runs the add-on from this checkout finds these here.
	$(BIN)/python -m pip install --quiet --upgrade --no-deps --target .venv/blender $(IN_BLENDER)
	touch $@

demo: setup
	$(BIN)/python examples/demo.py

# Khronos' validator, without which its test is skipped. It needs Node.js, so `setup` leaves it out.
validator: setup
	npm install --silent --no-save --prefix .venv gltf-validator@2.0.0-dev.3.10

test: setup
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile
	PYTHONPATH=$(INSTRUMENTS) $(BIN)/python -m pytest tests/backend/test_instruments.py

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: setup
	$(BIN)/python -m benchmarks

# Bakes those ready-made materials again whose starters have changed.
library: setup
	$(BIN)/python -m tools.bake_library

extension: setup
	$(BIN)/python tools/build_extension.py

# The Python of the Blender that the zip is for: 3.11 up to Blender 5.0, then 3.13.
BLENDER_PYTHON ?= 3.11

extension-offline: setup
	$(BIN)/python tools/build_extension.py --offline $(BLENDER_PYTHON)

# The add-on's tests on the oldest and the newest Blender. `make test` runs them on 5.0.
PYTHON_311 ?= python3.11
PYTHON_313 ?= python3.13
# Bakes run in .venv, so these environments need no PyTorch.
TEST_PACKAGES := pytest hatchling hypothesis "mitsuba==3.9.*" imagecodecs pillow plyfile tifffile trimesh \
	"dask[distributed]" $(IN_BLENDER) \
	"karellen-llvm-core==20.1.8; sys_platform == 'linux' and platform_machine == 'x86_64'"

test-blenders: setup
	$(PYTHON_311) -m venv .venv-oldest
	.venv-oldest/bin/python -m pip install --quiet "bpy==4.2.*" "numpy<2" $(TEST_PACKAGES)
	PYTHONPATH=backend .venv-oldest/bin/python -m pytest tests/addon
	$(PYTHON_313) -m venv .venv-newest
	.venv-newest/bin/python -m pip install --quiet --upgrade bpy $(TEST_PACKAGES)
	PYTHONPATH=backend .venv-newest/bin/python -m pytest tests/addon
