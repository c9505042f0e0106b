TOOLS   += gcc python3
LIBRARY := build/lib
PYTHON_SOURCES = $(shell git ls-files '*.py')

.PHONY: lib scoreboard-verilator scoreboard-cocotb python-lint

# The C library, with its header, its SystemVerilog package and its Python module.
lib:
	@tools/scripts/install-tools gcc libc6-dev
	@mkdir -p $(LIBRARY)
	CGO_ENABLED=1 go build -trimpath -ldflags '-s -w' -buildmode c-shared -o $(LIBRARY)/libcellrig.so ./cmd/libcellrig
	@rm $(LIBRARY)/libcellrig.h && cp cmd/libcellrig/bindings/cellrig* $(LIBRARY)

scoreboard-verilator: lib
	@tools/scripts/install-tools verilator g++
	verilator --binary -j 0 --timescale 1ns/1ps --Mdir build/scoreboard -y hdl/rtl --top-module police_scoreboard \
		$(LIBRARY)/cellrig_pkg.sv examples/scoreboard/police_scoreboard.sv \
		-LDFLAGS '-L../lib -lcellrig' >/dev/null
	LD_LIBRARY_PATH=$(LIBRARY) build/scoreboard/Vpolice_scoreboard $(PLUSARGS)

scoreboard-cocotb: lib
	@tools/scripts/install-tools iverilog
	@bin=$$(tools/scripts/python-tools cocotb 'cocotb>=2') && \
		PYTHONDONTWRITEBYTECODE=1 PYTHONPATH=$(LIBRARY) "$$bin/python" examples/scoreboard/pushout_scoreboard.py hdl/rtl

python-lint:
	@bin=$$(tools/scripts/python-tools lint ruff mypy) && "$$bin/ruff" check --no-cache $(PYTHON_SOURCES) && \
		"$$bin/mypy" --cache-dir build/mypy $(filter-out %_test.py,$(PYTHON_SOURCES))
