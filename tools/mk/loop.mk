.PHONY: loop

# Every core under Verilator, the clocked GCRA at its own width, and the guide's commands.
loop: tools
	CI=1 go test -tags slow -count 1 -timeout 30m ./hdl/sim ./cmd/cellrig -run 'UnderVerilator|AtItsOwnWidth|LoopGuide'
