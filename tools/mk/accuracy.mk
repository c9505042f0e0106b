.PHONY: accuracy accuracy-quick

# make accuracy SEEDS="-first 5000 -count 1200" scores other scenarios.
accuracy:
	go run ./tools/accuracy $(SEEDS)

accuracy-quick:
	go run ./tools/accuracy -count 96 -extremes 12
