# Each target sets up what it needs. With a ROS installation sourced, they use it.
PYTHON ?= python3
VENV ?= .venv$(if $(ROS_DISTRO),-$(ROS_DISTRO))
BIN := $(VENV)/bin
READY := $(VENV)/ready

.PHONY: demo venv test test-sourced test-browser bench-report test-autopilot lint format bench bench-limits clean soak bench-node

demo: $(READY)
	$(BIN)/sdppm demo $(ARGS)

venv: $(READY)

# The tests run side by side, after the planner has been compiled once for them all.
JOBS ?= auto

test: $(READY)
	$(BIN)/python -c 'from sdppm_ros.planning.warm_up import warm_up; warm_up("native")'
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n $(JOBS) --dist worksteal --ignore test/gazebo $(ARGS)

test-sourced: $(READY)
	$(BIN)/python -m pytest -m sourced test/ros $(ARGS)

test-browser: $(READY)
	$(BIN)/python -m pip install --quiet playwright
	$(BIN)/python -m pytest -m browser test/report/test_page.py $(ARGS)

# The simulators listen on every interface, so they get a network of their own.
OFFLINE ?= unshare --map-root-user --net sh -c 'ip link set lo up && exec "$$@"' -

test-autopilot: $(READY)
	$(OFFLINE) $(BIN)/python -m pytest -m autopilot test/autopilot $(ARGS)

lint: $(READY)-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

format: $(READY)-lint
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .

bench: $(READY)
	$(BIN)/python -m benchmarks.planner $(ARGS)

bench-limits: $(READY)
	$(BIN)/python -m benchmarks.limits

bench-node: $(READY)
	$(BIN)/python -m benchmarks.node_latency

bench-report: $(READY)
	$(BIN)/python -m benchmarks.report $(ARGS)

soak: $(READY)
	$(BIN)/python -m benchmarks.soak $(ARGS)
	$(BIN)/python -m benchmarks.round_the_clock $(ARGS)

clean:
	rm -rf .venv .venv-* build dist install log *.egg-info

$(READY): setup.py scripts/make-venv
	scripts/make-venv $(PYTHON) $(VENV)
	touch $@

$(READY)-lint: $(READY)
	$(BIN)/python -m pip install --quiet --editable '.[lint]'
	touch $@

# Gazebo lives in a conda environment. ROS's wheels would break it, so they go in a venv on top.
CONDA ?= $(firstword $(foreach tool,micromamba mamba conda,$(shell command -v $(tool))) micromamba)
VEHICLE ?= drone
GAZEBO := $(CURDIR)/.venv-gazebo-conda
UNSOURCED := env -u ROS_DISTRO -u PYTHONPATH -u LD_LIBRARY_PATH -u AMENT_PREFIX_PATH -u GZ_CONFIG_PATH
IN_GAZEBO := $(UNSOURCED) $(CONDA) run $(if $(filter conda,$(notdir $(CONDA))),--no-capture-output) \
	--prefix "$(GAZEBO)" .venv-gazebo/bin/python

.PHONY: gazebo test-gazebo bench-follower bench-learning bench-team

gazebo: .venv-gazebo/ready
	$(IN_GAZEBO) -m sdppm_ros demo --gazebo $(VEHICLE) $(ARGS)

test-gazebo: .venv-gazebo/ready
	$(IN_GAZEBO) -m pytest test/gazebo $(ARGS)

bench-learning: $(READY)
	$(BIN)/python -m benchmarks.learning $(ARGS)
	$(BIN)/python -m benchmarks.learning_node

bench-team: $(READY)
	$(BIN)/python -m benchmarks.rota

bench-follower: $(READY)
	$(BIN)/python -m benchmarks.follower

.venv-gazebo-conda/ready: scripts/make-gazebo
	scripts/make-gazebo $(CONDA) "$(GAZEBO)"
	touch $@

.venv-gazebo/ready: .venv-gazebo-conda/ready setup.py
	$(UNSOURCED) "$(GAZEBO)/bin/python" -m venv --system-site-packages $(@D)
	$(UNSOURCED) $(@D)/bin/python -m pip install --quiet --editable '.[ros,test]'
	touch $@
