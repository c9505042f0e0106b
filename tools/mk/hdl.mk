TOOLS += iverilog verilator g++ ghdl yosys nextpnr-ice40

.PHONY: hdl-lint mutants formal synth hdl-soak

hdl-lint: tools
	@for source in hdl/rtl/*.v hdl/tb/*_dut.v; do \
		verilator --lint-only -Wall -y hdl/rtl -y hdl/tb $$source || exit; \
	done; echo "The Verilog is clean under verilator -Wall."

# make synth CORES="police bucket" checks only those.
mutants formal synth: tools
	@go run ./tools/evidence $@ $(CORES)

hdl-soak: tools
	@go run ./tools/evidence soak $(CORES)
