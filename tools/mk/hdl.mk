TOOLS += iverilog verilator g++ ghdl yosys nextpnr-ice40

.PHONY: hdl-lint mutants formal synth evidence hdl-verilator hdl-soak board registers

hdl-lint: tools
	@for source in hdl/rtl/*.v hdl/tb/*_dut.v hdl/board/*.v hdl/example/*.v; do \
		verilator --lint-only -Wall -y $$(dirname $$source) -y hdl/rtl -y hdl/tb $$source || exit; \
	done; echo "The Verilog is clean under verilator -Wall."
	@yosys -q -p 'read_verilog hdl/rtl/*.v hdl/board/*.v hdl/example/ingress.v; hierarchy -check'

# make synth CORES="police bucket" checks only those.
mutants formal synth: tools
	@go run ./tools/evidence $@ $(CORES)

# The proofs and mutants that fit in CI.
evidence: tools
	@go run ./tools/evidence formal bucket pushout queue gate police
	@go run ./tools/evidence mutants bucket terminal police_stream registers lookup pushout_axis spacer_axis pon

hdl-verilator: tools
	@objects=$$(mktemp -d); trap 'rm -rf "$$objects"' EXIT; \
		go test ./hdl -timeout 1h -run 'Stream|Steady|Ingress|WholePON|FreeRunning' -verilator "$$objects"

hdl-soak: tools
	@go run ./tools/evidence soak $(CORES)

board: tools
	@tools/scripts/install-tools fpga-icestorm
	go test -tags slow ./rig -v -run TestBoard -slow-board

# Writes the C header, the manual's table and the core's offsets from hdl/internal/regmap.
registers:
	go test ./hdl/internal/regmap -update
